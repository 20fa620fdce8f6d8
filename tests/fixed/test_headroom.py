"""Trading the proof of the ranges for finer words."""

import numpy as np
import pytest

from benchmarks.prediction import white
from hwgen.errors import InputError

BANK = {"kind": "cosine", "bands": 32, "overlap": 2}
WIDTHS = {"output_bits": 16, "data_bits": 18}


def run(core, words):
    """The output words, their error in value, and the flag."""
    stream = core.stream()
    result = stream(words)
    error = result * core.output.lsb - core.reference(words * core.input.lsb)
    return result, error, stream.overflow


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_traded_bits_become_fraction_bits(design_of, hardest, bits):
    proven = design_of(BANK, WIDTHS).cores["analysis"]
    design = design_of(BANK, WIDTHS | {"trade_headroom_bits": bits})
    core = design.cores["analysis"]
    assert core.output.fraction_bits == proven.output.fraction_bits + bits
    assert core.has_overflow and not proven.has_overflow
    assert any("not proven overflow-free" in note for note in design.notes)

    worst = hardest(core.datapath.network, core.input).ravel()
    _, error, overflow = run(core, worst >> bits)
    assert not overflow
    assert np.abs(error).max() <= core.error_bound_lsb * core.output.lsb

    # At full scale the peaks are clamped, and keep their signs.
    words, _, overflow = run(core, worst)
    ideal = core.reference(worst * core.input.lsb)
    peaks = np.abs(ideal) > 0.9 * np.abs(ideal).max()
    assert overflow
    assert np.array_equal(np.sign(words[peaks]), np.sign(ideal[peaks]))


@pytest.mark.parametrize("channels", [1, 2])
def test_a_recording_sizes_the_words(design_of, tmp_path, channels):
    proven = design_of(BANK, WIDTHS).cores["analysis"]
    quiet = white(proven, 1 << 14) >> 4
    np.save(tmp_path / "quiet.npy", quiet if channels == 1 else np.stack([quiet // 8, quiet], 1))
    design = design_of(BANK, WIDTHS | {"headroom_file": str(tmp_path / "quiet.npy")})
    core = design.cores["analysis"]
    words, error, overflow = run(core, quiet)
    assert not overflow
    assert core.output.highest / 4 < np.abs(words).max() <= core.output.highest / 2 + 8
    assert error.std() < run(proven, quiet)[1].std() / 8
    assert run(core, quiet << 4)[2]
    assert design.figures["can_overflow"]


def test_a_silent_recording_and_two_keys_are_refused(design_of, tmp_path):
    np.save(tmp_path / "silence.npy", np.zeros(100, int))
    recording = {"headroom_file": str(tmp_path / "silence.npy")}
    with pytest.raises(InputError, match="silent"):
        design_of(BANK, recording)
    with pytest.raises(InputError, match="Keep one"):
        design_of(BANK, recording | {"trade_headroom_bits": 1})
