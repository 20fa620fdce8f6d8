"""The power step: its words against NumPy, its hardware, and what design.json says of it."""

import json
from pathlib import Path

import numpy as np
import pytest

import hwgen
from hwgen.fixed.datapath import Format
from hwgen.fixed.power import Integrator, Power
from hwgen.kit import run_verilog
from hwgen.output.record import checksum, to_record
from hwgen.output.restore import restore
from hwgen.study.sweep.measure import measure
from hwgen.verify.figures import check_figures
from hwgen.verify.run import Options, verify

FFT = {"kind": "dft", "bands": 4, "prototype": "rectangular"}
GAIN = {"kind": "gain", "gains": [0.7, -1, 0.3]}
HALF = {"kind": "resampler", "down": 2, "taps": 3, "complex": True}


def chain(step, frames, **tables):
    return {"chain": [step, {"kind": "power", "frames": frames}], **tables}


def noise(core, frames):
    side, channels = core.interface.input, core.interface.rate.channels
    rows = frames * (side.frames if side.subbands else side.frame)
    shape = [rows, *[channels] * (channels > 1), *[side.frame] * side.subbands]
    return core.input.noise(np.random.default_rng(0), (*shape, *[2] * (side.parts == 2)))


@pytest.mark.parametrize("bits", [None, 20])
def test_it_is_a_periodogram_within_its_bound(bits):
    spec = chain(FFT | {"bands": 8}, 25, precision={"input_bits": 8, "output_bits": bits})
    core = hwgen.build(spec).cores["chain"]
    words = noise(core, 6)
    spectra = np.fft.fft((words @ [1, 1j] / 128).reshape(6, 25, 8))
    wanted = (np.abs(spectra) ** 2).sum(axis=1)
    assert np.allclose(core.reference(words / 128), wanted, rtol=1e-12)
    error = np.abs(core.model(words) * core.output.lsb - wanted).max()
    assert error <= core.error_bound_lsb * core.output.lsb < wanted.mean() / 100
    stream = core.stream()
    pieces = [stream(piece) for piece in np.split(words, [3, 199, 200, 777])]
    assert np.array_equal(np.concatenate(pieces), core.model(words))


@pytest.mark.parametrize("bits", [2, 18, 31, 40])
@pytest.mark.parametrize("frames", [1, 3, 1024])
@pytest.mark.parametrize("output_bits", [None, 2, 17, 64])
def test_the_largest_words_do_not_overflow(bits, frames, output_bits):
    word = Format(bits, bits - 1)
    power = Power.sized(word, 2, frames, "even", output_bits)
    (total,) = Integrator(power)(np.full((frames, 2), word.lowest))
    assert power.is_sound and 0 < total <= power.output.highest
    assert abs(total - 2 * frames / power.output.lsb) <= power.bound_lsb(0)


HARDWARE = {
    "sums in memory": chain(FFT, 3, hardware={"channels": 2}),
    "sums in registers": chain(GAIN, 2, precision={"output_bits": 12, "rounding": "half-up"}),
    "one multiplier": chain(
        HALF, 1, hardware={"clocks_per_sample": 9}, precision={"data_bits": 22}
    ),
    "sums that end inside a beat": chain(HALF, 7, hardware={"samples_per_clock": 8}),
    "sums within a beat": chain(HALF, 3, hardware={"samples_per_clock": 16}),
    "logic, no queue": chain(GAIN, 2, hardware={"multipliers": "logic", "backpressure": False}),
}


@pytest.mark.parametrize("name", HARDWARE)
def test_the_verilog_gives_the_models_words(name, icarus):
    core = hwgen.build(HARDWARE[name]).cores["chain"]
    words = noise(core, 24)
    assert np.array_equal(run_verilog(core, words, simulator="icarus"), core.model(words))


@pytest.mark.slow
def test_a_long_sum_verifies_cut_short_and_whole(tmp_path, icarus):
    folder = hwgen.build(chain(GAIN, 500, name="long")).save(tmp_path)
    options = Options("icarus", cocotb=False)
    report = verify(folder, options)
    assert {check.status for check in report.checks} == {"passed"}, report.table()
    assert "full length" in [check.name for check in report.checks]


def test_a_sum_of_any_length_is_planned_at_once():
    short, long = (hwgen.build(chain(FFT, frames)).cores["chain"] for frames in (8, 10**9))
    assert long.latency_cycles - short.latency_cycles == 4 * (10**9 - 8)


def test_the_figures_are_measured_and_a_wrong_one_is_found():
    design = hwgen.build(chain(FFT | {"bands": 8}, 50))
    assert check_figures(design).status == "passed"
    measured = measure(design, None)[0]
    assert abs(measured["measured_snr_db"] - measured["predicted_snr_db"]) < 1
    record = to_record(design)
    record["cores"]["chain"]["predicted_snr_db"] += 6
    assert check_figures(restore(record, Path())).status == "failed"


def test_design_json_keeps_the_step():
    design = hwgen.build(chain(FFT, 5, precision={"output_bits": 20}))
    record = json.loads(json.dumps(to_record(design)))
    assert [step["kind"] for step in record["steps"]] == ["dft", "power"]
    assert to_record(restore(record, Path())) == record
    record["definition"]["power"]["shift"] -= 1
    with pytest.raises(hwgen.InputError, match="do not fit"):
        restore(record | {"checksum": checksum(record)}, Path())


@pytest.mark.parametrize(
    "tables",
    [
        {"goals": {"snr_db": 60}},
        {"goals": {"max_error_lsb": 1}},
        {"goals": {"max_error_lsb": 1}, "precision": {"output_bits": 22}},
    ],
)
def test_goals_hold_for_the_sums(tables):
    core = hwgen.build(chain(GAIN, 16, **tables)).cores["chain"]
    found, goals = core.measure(noise(core, 200)), tables["goals"]
    if "snr_db" in goals:
        assert 59.5 < found["snr_db"] < 70
    else:
        assert 0.25 < found["max_error_lsb"] <= core.error_bound_lsb <= 1


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"bank": {"kind": "power"}}, "last step"),
        ({"chain": [FFT, {"kind": "power"}, GAIN]}, "last step"),
        (chain(FFT, 0), "chain.2.frames"),
        (chain(FFT, 2, goals={"round_trip": "exact"}), "does not apply"),
    ],
)
def test_a_wrong_spec_is_refused(spec, message):
    with pytest.raises(hwgen.InputError, match=message):
        hwgen.build(spec)


def test_run_writes_a_row_for_each_sum(command_line):
    core = hwgen.load(hwgen.build(chain(FFT, 5)).save("d")).cores["chain"]
    np.save("in.npy", words := noise(core, 3)[:-1])
    result = command_line("run", "d", "--input", "in.npy", "--output", "out.npy")
    assert "shape (2, 4)" in result.stdout
    assert np.array_equal(np.load("out.npy"), core.model(words))


def test_its_stream_refuses_a_reload():
    with pytest.raises(hwgen.InputError, match="fixed coefficients"):
        hwgen.build(chain(GAIN, 2)).cores["chain"].stream().reload([0])


def test_a_sum_that_is_cut_short_keeps_its_tlast():
    """Two samples leave for every three, so an odd count of frames gives two sums a pass."""
    step = {"kind": "resampler", "up": 2, "down": 3, "taps": 9}
    for frames in (1001, 1002):
        core = hwgen.build(chain(step, frames)).cores["chain"]
        assert core.short_cut.core.interface.output == core.interface.output


@pytest.mark.parametrize(
    ("steps", "precision"),
    [
        (
            [HALF | {"up": 2, "down": 1, "taps": 25}, {"kind": "dft", "bands": 4, "taps": 12}],
            {"input_bits": 8, "rounding": "truncate", "data_bits": 9, "coefficient_bits": 6},
        ),
        (
            [{"kind": "dct", "bands": 8}],
            {"input_bits": 32, "data_bits": 45, "coefficient_bits": 8, "trade_headroom_bits": 3},
        ),
    ],
    ids=["truncation gathers at DC", "noise passes a traded range"],
)
def test_the_figures_hold_at_odd_widths(steps, precision):
    spec = {"chain": [*steps, {"kind": "power", "frames": 3}], "precision": precision}
    check = check_figures(hwgen.build(spec))
    assert check.status == "passed", check.detail
