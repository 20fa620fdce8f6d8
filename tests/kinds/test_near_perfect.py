"""Near-perfect prototypes, against published tables and the definition of a round trip."""

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.errors import GoalError, InputError
from hwgen.filters.near_perfect.balance import near_perfect
from hwgen.filters.near_perfect.problem import Shape

METHOD = {"prototype": "near-perfect"}
COSINE = {"kind": "cosine", "bands": 5, "overlap": 5} | METHOD
DFT = {"kind": "dft", "bands": 6, "oversampling": 2, "real_input": True} | METHOD
QMF = {"kind": "two-channel"} | METHOD


def stopband_db(taps, edge):
    gain = np.abs(signal.freqz(taps, worN=np.linspace(edge, 1, 40 * len(taps)) * np.pi)[1])
    return 20 * np.log10(abs(taps.sum()) / gain.max())


def round_trip_db(design, *, floats):
    first, second = design.cores.values()
    words = np.random.default_rng(0).integers(first.input.lowest, -first.input.lowest, 1 << 17)
    back = second.reference(first.reference(words)) if floats else second.model(first.model(words))
    back = back[design.delay_samples :]
    sent = words[: len(back)].astype(float)
    return 10 * np.log10((sent**2).sum() / ((back - sent) ** 2).sum())


@pytest.mark.slow
def test_512_taps_give_100_db_of_stopband_and_90_of_round_trip():
    bank = COSINE | {"bands": 32, "overlap": 8}
    goals = {"stopband_db": 100, "round_trip_db": 90}
    design = hwgen.build({"bank": bank, "precision": {"input_bits": 18}, "goals": goals})
    assert len(design.realized_prototype) == 512
    assert stopband_db(design.realized_prototype, 1 / 32) >= 100
    assert round_trip_db(design, floats=False) >= 90


@pytest.mark.slow
def test_a_round_trip_that_only_its_prediction_reaches_is_refused():
    """The filter's error is one echo, which rounds to 16 bits 0.2 dB worse than a Gaussian does."""
    bank = COSINE | {"bands": 32, "overlap": 8}
    with pytest.raises(GoalError, match=r"gives 89\.[89] dB at best(.|\n)*input_bits = 16"):
        hwgen.build({"bank": bank, "goals": {"stopband_db": 100, "round_trip_db": 90}})


@pytest.mark.parametrize(
    ("name", "hop", "edge", "published_db"),
    [("dts_nonperfect_m32_512", 32, 1 / 32, 84.7), ("g722_qmf_24", 1, 0.65, 64.2)],
)
def test_it_is_deeper_than_a_standard_at_its_round_trip(shared_data, name, hop, edge, published_db):
    table = np.loadtxt(next((shared_data / "prototypes").glob(f"{name}.*")))
    # A goal on the round trip gets 3 dB of room.
    found = near_perfect(Shape(len(table), hop, 2 * hop, edge), None, published_db - 3)
    assert found.round_trip_db >= published_db
    assert stopband_db(found.taps, edge) > stopband_db(table, edge)


@pytest.mark.parametrize(
    "bank",
    [COSINE, COSINE | {"modulation": "mpeg"}, COSINE | {"modulation": "pi4"}, DFT, QMF],
    ids=["cosine", "mpeg", "pi4", "dft", "qmf"],
)
def test_with_no_goal_the_two_figures_are_equal(bank):
    design = hwgen.build({"bank": bank})
    taps = np.trim_zeros(design.prototype)
    assert np.allclose(taps, taps[::-1])
    depth, trip = stopband_db(taps, design.stopband_edge), round_trip_db(design, floats=True)
    assert design.figures["filter_round_trip_db"] == pytest.approx(trip, abs=0.2)
    assert trip == pytest.approx(depth, abs=1) and depth > 60


def test_the_figures_do_not_depend_on_the_number_of_bands():
    few, many = (near_perfect(Shape(12 * m, m, 2 * m, 1 / m), 70, None) for m in (16, 1000))
    assert many.stopband_db == pytest.approx(few.stopband_db, abs=0.05)
    assert many.round_trip_db == pytest.approx(few.round_trip_db, abs=0.5)


@pytest.mark.parametrize(
    ("bank", "key", "step"),
    [({**COSINE, "overlap": None}, "overlap", 10), (DFT, "taps", 6), (QMF, "taps", 2)],
    ids=["cosine", "dft", "qmf"],
)
def test_two_goals_give_an_open_length(bank, key, step):
    goals = {"stopband_db": 58, "round_trip_db": 72}
    design = hwgen.build({"bank": bank, "goals": goals})
    assert stopband_db(design.realized_prototype, design.stopband_edge) >= 58
    assert round_trip_db(design, floats=False) >= 71.9
    shorter = (len(design.prototype) - 2 * step) // (step if key == "overlap" else 1)
    with pytest.raises(GoalError, match="out of reach"):
        hwgen.build({"bank": bank | {key: shorter}, "goals": goals})


def test_it_is_never_shallower_than_the_unitary_design():
    bank = COSINE | {"bands": 4, "overlap": 1}
    near, unitary = (
        hwgen.build({"bank": bank | {"prototype": p}}) for p in (*METHOD.values(), "minimax")
    )
    assert near.figures["stopband_db"] >= unitary.figures["stopband_db"]


@pytest.mark.parametrize(
    ("bank", "cause"),
    [
        (COSINE | {"structure": "lattice"}, "needs a unitary prototype"),
        (QMF | {"structure": "lifting"}, "reconstructs perfectly"),
        (DFT | {"oversampling": 1}, "channels that overlap"),
        (DFT | {"passband_edge": 0.1}, "does not apply"),
        (DFT | {"stopband_edge": 0.1}, "inside the channel"),
        (DFT | {"taps": 600}, "from 6 to 192 taps"),
    ],
)
def test_what_it_cannot_do_is_refused(bank, cause):
    with pytest.raises(InputError, match=cause):
        hwgen.build({"bank": bank})


def test_a_stopband_past_its_depth_is_refused_at_once():
    with pytest.raises(GoalError, match="stops at 140 dB"):
        hwgen.build({"bank": QMF, "goals": {"stopband_db": 150}})
