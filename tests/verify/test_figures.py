"""The check of figures: true ones pass, and each false one is named."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest
import pywt
from scipy import signal

import hwgen
from hwgen.output.record import checksum
from hwgen.printing import at_least, at_most
from hwgen.verify.figures import check_figures, findings
from hwgen.verify.figures.claims import GAUGES

SPECS = {
    "resampler": {
        "bank": {"kind": "resampler", "up": 3, "down": 2, "passband_ripple_db": 0.1},
        "precision": {"rounding": "truncate"},
        "goals": {"stopband_db": 60},
    },
    "dft": {"bank": {"kind": "dft", "bands": 6, "taps": 45, "oversampling": 2}},
    "tree": {"bank": {"kind": "two-channel", "prototype": "db3", "levels": 3, "tree": "uniform"}},
    "regular": {"bank": {"kind": "cosine", "bands": 3, "overlap": 3, "prototype": "regular"}},
    "lapped": {"bank": {"kind": "lapped", "bands": 4}, "precision": {"coefficient_bits": 4}},
    "frame": {"bank": {"kind": "general", "filters": [[0.6, 0.3], [0.5, -0.7]], "hop": 1}},
    "meyer": {"bank": {"kind": "two-channel", "prototype": "meyer", "taps": 28}},
    "symbols": {
        "bank": {"kind": "cosine", "bands": 4, "prototype": "sine", "transmultiplexer": True},
        "precision": {"coefficient_bits": 10},
    },
    "traded": {"bank": {"kind": "dct", "bands": 4}, "precision": {"trade_headroom_bits": 2}},
    "exact": {"bank": {"kind": "dct", "bands": 4}, "goals": {"round_trip": "exact", "snr_db": 90}},
    "chain": {
        "chain": [
            {"kind": "resampler", "down": 2, "complex": True},
            {"kind": "dft", "bands": 4, "oversampling": 2},
            {"kind": "gain", "gains": [1, 0.5, 0, 1]},
            {"kind": "dft", "bands": 4, "oversampling": 2, "core": "synthesis"},
        ],
        "goals": {"stopband_db": 50},
    },
}
#: A design that states each figure, and a change that makes it false.
FALSE = {
    "taps": ("resampler", -1),
    "stopband_db": ("resampler", 0.3),
    "passband_ripple_db": ("resampler", -0.01),
    "mean_error_lsb": ("resampler", -0.25),
    "neighbour_leakage_db": ("dft", -0.3),
    "neighbour_tone_db": ("dft", -0.3),
    "filter_round_trip_db": ("dft", 0.3),
    "round_trip_snr_db": ("dft", 4),
    "round_trip_bound_lsb": ("symbols", -10_000),
    "vanishing_moments": ("tree", 1),
    "vanishing_moments_quantized": ("tree", 1),
    "dc_leak_db": ("tree", 0.3),
    "unitary_lattices": ("tree", 1),
    "regularity": ("regular", 1),
    "coding_gain_db": ("lapped", 0.3),
    "crosstalk_db": ("symbols", 0.3),
    "can_overflow": ("traded", -1),
    "lower_frame_bound": ("frame", 0.1),
    "upper_frame_bound": ("frame", -0.1),
    "truncation_error_db": ("meyer", 0.3),
}


@functools.cache
def built(name):
    return hwgen.build(SPECS[name])


def false_ones(design):
    return [each.claim.name for each in findings(design) if each.fault]


@pytest.mark.parametrize("name", SPECS)
def test_what_a_build_states_is_true(name):
    check = check_figures(built(name))
    assert check.status == "passed", check.detail
    assert set(check.figures) >= {*built(name).figures, "delay_samples"}


# Those of a recording are falsified with the goals on one.
@pytest.mark.parametrize("key", [key for key in GAUGES if not key.startswith("signal_")])
def test_a_false_figure_is_named(key):
    design, change = built(FALSE[key][0]), FALSE[key][1]
    figures = {**design.figures, key: design.figures[key] + change}
    found = false_ones(replace(design, figures=figures))
    # Denied its room to overflow, a core also misses its predictions.
    assert found == [key] or (key == "can_overflow" and key in found)


@pytest.mark.parametrize("name", ["resampler", "dft", "tree", "symbols", "chain"])
def test_a_false_delay_is_named(name):
    design = built(name)
    assert "delay_samples" in false_ones(replace(design, delay_samples=design.delay_samples + 1))


@pytest.mark.parametrize("change", [2, -6])
def test_a_false_prediction_is_named(change):
    design = built("dft")
    core = design.cores["analysis"]
    core = replace(core, predicted_snr_db=core.predicted_snr_db + change)
    wrong = replace(design, cores={**design.cores, "analysis": core})
    assert false_ones(wrong) == ["analysis.predicted_snr_db"]


@pytest.mark.parametrize(
    "goal", [{"stopband_db": 65}, {"snr_db": 120}, {"max_error_lsb": 0.4}, {"round_trip": "exact"}]
)
def test_a_missed_goal_is_named(goal):
    design = built("resampler")
    (name,) = false_ones(replace(design, spec={**design.spec, "goals": goal}))
    assert name.startswith(f"goals.{next(iter(goal))}")


def test_a_false_figure_of_a_step_is_named():
    design = built("chain")
    first, *others = design.steps
    wrong = replace(first, figures={**first.figures, "stopband_db": 70.0})
    assert false_ones(replace(design, steps=(wrong, *others))) == ["stopband_db of step 1"]


def test_what_cannot_be_measured_fails():
    design = built("resampler")
    figures = {**design.figures, "sparkle_db": 3.0, "coding_gain_db": 9.0}
    wrong = replace(design, figures=figures, spec={**design.spec, "goals": {"charm": 1}})
    assert false_ones(wrong) == ["sparkle_db", "coding_gain_db", "goals.charm"]


@pytest.mark.slow
def test_with_the_fault_of_an_unreduced_ratio_put_back_verify_fails(tmp_path, command_line):
    """The release designed for all 48 phases, used 3 of them, and stated the depth of all."""
    taps = 48 * signal.remez(1111, [0, 0.8 / 48, 1.2 / 48, 1], [1, 0], fs=2)
    np.savetxt(tmp_path / "whole.txt", taps)
    keys = {"up": 48, "down": 32, "stopband_edge": 1.2 / 48}
    bank = {"kind": "resampler", "prototype_file": str(tmp_path / "whole.txt"), **keys}
    folder = hwgen.build({"name": "old", "bank": bank}).save(tmp_path / "old")
    record = json.loads((folder / "design.json").read_text())
    frequency, response = signal.freqz(taps / 48, worN=1 << 15, fs=2)
    claimed = -20 * np.log10(np.abs(response[frequency >= 1.2 / 48]).max())
    assert record["figures"]["stopband_db"] < claimed - 15
    record["figures"]["stopband_db"] = claimed
    del record["definition"]["mask"]
    (folder / "design.json").write_text(json.dumps(record | {"checksum": checksum(record)}))

    assert hwgen.load(folder).figures["stopband_db"] == claimed
    result = command_line("verify", folder)
    assert result.exit_code == 1
    assert "1 of" in result.stderr and "figures: stopband_db is" in result.stderr


@pytest.mark.parametrize("levels", [1, 3])
def test_the_round_trip_of_dmey_is_that_of_pywavelets(levels):
    noise = np.random.default_rng(0).standard_normal(1 << 18)
    back = pywt.waverec(
        pywt.wavedec(noise, "dmey", "periodization", levels), "dmey", "periodization"
    )
    wanted = 10 * np.log10((noise**2).sum() / ((back - noise) ** 2).sum())
    design = hwgen.build({"bank": {"kind": "two-channel", "prototype": "dmey", "levels": levels}})
    assert design.figures["filter_round_trip_db"] == pytest.approx(wanted, abs=0.06)
    assert not false_ones(design)


def test_a_cosine_bank_states_the_stopband_that_short_coefficients_leave():
    bank = {"kind": "cosine", "bands": 4, "overlap": 6}
    precision = {"lattice_bits": 18, "coefficient_bits": 6, "data_bits": 30, "output_bits": 30}
    design = hwgen.build({"bank": bank, "precision": precision})
    # The filters of the bands, from impulses, and the prototype whose MDCT is nearest to them.
    impulses = 32767 * np.eye(4, 48, dtype=int)[::-1]
    filters = np.stack([design.cores["analysis"].model(x) for x in impulses], 1).reshape(48, 4)
    n, k = np.ogrid[:48, :4]
    cosines = np.cos(np.pi / 4 * (k + 0.5) * (47 - n + 2.5))

    def depth(taps):
        frequency, response = signal.freqz(taps, worN=8192, fs=2)
        return 20 * np.log10(abs(response[0]) / np.abs(response[frequency >= 1 / 4]).max())

    through = depth((filters * cosines).sum(axis=1) / (cosines**2).sum(axis=1))
    assert design.figures["stopband_db"] == pytest.approx(through, abs=0.05)
    assert through < 56 < depth(design.prototype)
    assert not false_ones(design)
    with pytest.raises(hwgen.GoalError, match="coefficient_bits = 6"):
        hwgen.build({"bank": bank, "precision": precision, "goals": {"stopband_db": 56}})


def test_a_low_snr_goal_does_not_cost_a_cosine_bank_its_stopband_goal():
    goals = {"snr_db": 25, "stopband_db": 40}
    design = hwgen.build({"bank": {"kind": "cosine", "bands": 4}, "goals": goals})
    assert design.figures["stopband_db"] >= 40 and not false_ones(design)


def test_a_printed_figure_stays_true():
    bounds = [at_most(x) for x in (1.6941, 0.5, 0.1 + 0.2, 2056.5, 99.91, 1234567.2, 0)]
    assert bounds == ["1.7", "0.5", "0.3", "2057", "100", "1234568", "0"]
    assert [at_least(x) for x in (79.99, 80.0, -6.11, 0.01)] == ["79.9", "80.0", "-6.2", "0.0"]


def test_the_header_and_the_table_round_a_bound_up():
    from hwgen.design.header import header
    from hwgen.output.report.facts import core_rows, design_rows

    design = built("resampler")
    core = replace(design.cores["resampler"], error_bound_lsb=1.6941)
    design = replace(design, cores={"resampler": core}, figures={"stopband_db": 79.999})
    assert "at most 1.7 LSB" in header(core)
    assert ["error bound", "1.7 LSB"] in core_rows(design)
    assert ("stopband", "79.99 dB") in design_rows(design)


def test_a_second_core_with_two_bit_subbands_states_its_true_snr():
    filters = [[-0.549, 0.078], [-0.201, 0.429], [-0.286, -0.269], [0.481, -1.175]]
    widths = {"input_bits": 5, "data_bits": 9, "output_bits": 2, "coefficient_bits": 6}
    bank = {"kind": "general", "filters": filters, "hop": 2}
    design = hwgen.build({"bank": bank, "precision": widths | {"rounding": "half-up"}})
    first, second = design.cores.values()
    subbands = first.model(np.random.default_rng(1).integers(-16, 16, 20000))
    ideal = second.reference(subbands * second.input.lsb).clip(-1, 15 / 16)
    error = second.model(subbands) * second.output.lsb - ideal
    measured = 10 * np.log10(np.sum(ideal**2) / np.sum(error**2))
    assert second.predicted_snr_db == pytest.approx(measured, abs=0.5)
