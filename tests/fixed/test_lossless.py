"""Lifting banks return every word."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.prediction import measure, white
from hwgen.errors import InputError
from hwgen.files.signals import read_signal

AUDIO32 = {"kind": "cosine", "bands": 32, "overlap": 4, "structure": "lifting"}
SMALL = AUDIO32 | {"bands": 8, "overlap": 2}
BANKS = [
    SMALL,
    SMALL | {"bands": 6, "modulation": "mpeg"},
    SMALL | {"bands": 5},
    SMALL | {"bands": 4, "levels": 2},
    {"kind": "dct", "bands": 16, "type": 2, "structure": "lifting"},
    {"kind": "two-channel", "prototype": "db3", "structure": "lifting", "levels": 2},
    {"kind": "two-channel", "prototype": "bior4.4", "structure": "lifting"},
]


def check_returns(design, words):
    analysis, synthesis = design.cores.values()
    stream, late = synthesis.stream(), int(design.delay_samples)
    back = stream(analysis.model(words))
    assert np.array_equal(back, np.append(np.zeros(late, int), words)[: len(back)])
    assert not stream.overflow


def stimulus(design, hardest):
    core = design.cores["analysis"]
    return np.append(hardest(core.datapath.network, core.input), white(core, 4096))


@given(
    st.sampled_from(BANKS),
    st.integers(2, 32),
    st.integers(2, 30),
    st.sampled_from(["even", "half-up", "truncate"]),
    st.booleans(),
)
def test_round_trip_is_exact_at_any_width(design_of, hardest, bank, bits, short, rounding, guard):
    precision = {"input_bits": bits, "coefficient_bits": short, "rounding": rounding}
    design = design_of(bank, precision | ({"output_bits": bits + 14} if guard else {}))
    check_returns(design, stimulus(design, hardest))


def test_lossless_audio32(design_of, hardest):
    design = design_of(AUDIO32)
    check_returns(design, stimulus(design, hardest))
    core = design.cores["analysis"]
    words = white(core, 1 << 15)
    error = core.model(words) * core.output.lsb - core.reference(words * core.input.lsb)
    assert core.output.bits <= 21
    assert np.sqrt((error**2).mean()) <= 2 * core.input.lsb


def test_lossless_audio32_returns_the_recordings(design_of, shared_data):
    design, paths = design_of(AUDIO32), sorted(shared_data.glob("audio/*.wav"))
    assert paths
    for path in paths:
        check_returns(design, read_signal(path, bits=16, fraction_bits=15).words)


def test_a_wider_output_buys_accuracy(design_of):
    plain = design_of(SMALL, {"coefficient_bits": 24})
    bits = plain.cores["analysis"].output.bits + 3
    finer = design_of(SMALL, {"coefficient_bits": 24, "output_bits": bits})
    assert next(measure(finer)).snr_db - next(measure(plain)).snr_db == pytest.approx(18, abs=0.5)


@pytest.mark.parametrize("goal", [50, 100])
def test_goals_keep_the_round_trip_exact(design_of, hardest, goal):
    design = design_of(SMALL, goals={"snr_db": goal, "round_trip": "exact"})
    check_returns(design, stimulus(design, hardest))
    assert goal - 0.5 <= next(measure(design)).snr_db <= goal + 3.5


@pytest.mark.parametrize("key", ["output_bits", "data_bits"])
def test_too_short_a_word_is_refused_with_the_width_that_works(design_of, key):
    with pytest.raises(InputError, match=f"precision.{key} = ") as refusal:
        design_of(SMALL, {key: 16})
    needed = int(str(refusal.value).split(" = ")[1].split()[0])
    assert design_of(SMALL, {key: needed}).figures["round_trip_bound_lsb"] == 0
    with pytest.raises(InputError):
        design_of(SMALL, {key: needed - 1})
