"""What a reloadable design takes, refuses and states, and its streaming model."""

import json

import numpy as np
import pytest
import pywt
from scipy.signal import firwin, lfilter, upfirdn

import hwgen
from hwgen.kinds.cosine.design.lattice import Lattice
from hwgen.stages.reload import with_words
from hwgen.stages.unitary import check_unitary
from hwgen.verify.figures import check_all_figures, check_figures

FIR = {"kind": "resampler", "taps": 15, "passband_edge": 0.2, "stopband_edge": 0.5}
COSINE = {"kind": "cosine", "bands": 4, "overlap": 2}
DFT = {"kind": "dft", "bands": 8, "oversampling": 2, "prototype": "hann"}
GAIN = {"kind": "gain", "gains": [1, 1, 0.5, 0]}
NOISE = np.random.default_rng(0).integers(-(2**15), 2**15, 480)
HIGH_PASS = firwin(15, 0.6, pass_zero=False)


def build(bank, **tables):
    return hwgen.build({"bank": {"reload": True} | bank, **tables})


def only(design):
    return next(iter(design.cores.values()))


def in_lsbs(core, values):
    return values * core.input.lsb / core.output.lsb


@pytest.fixture(scope="module")
def fir():
    return build(FIR)


@pytest.mark.parametrize(("up", "down"), [(1, 1), (3, 2), (1, 4), (4, 2)])
def test_a_reloaded_resampler_is_scipys_within_its_own_bound(up, down):
    design = build(FIR | {"up": up, "down": down, "taps": 21, "stopband_edge": 0.3})
    taps = firwin(21, 0.17) * up
    old, new = only(design), only(design.reloaded(taps))
    words = new.model(NOISE)
    ideal = in_lsbs(new, upfirdn(taps, NOISE, up, down)[: len(words)])
    assert np.abs(words - ideal).max() <= new.error_bound_lsb < 16
    assert new.datapath.formats == old.datapath.formats


def test_the_verilog_does_not_depend_on_the_set(fir):
    delay = np.eye(15)[7]
    assert only(fir.reloaded(delay)).verilog() == only(fir).verilog()


@pytest.mark.parametrize("taps", [np.eye(15)[7], np.resize([1, -1], 15) / 15, np.ones(15) / 15])
def test_no_filter_up_to_the_stated_gain_overflows(taps):
    core = only(build(FIR | {"reload_gain": 5}).reloaded(5 * taps))
    stream, worst = core.stream(), np.where(taps > 0, -(2**15), 2**15 - 1)
    assert stream(worst)[-1] * core.output.lsb == pytest.approx(-5, abs=0.01)
    assert not stream.overflow


def test_words_past_the_gain_saturate(fir):
    core = only(fir)
    stream = core.stream()
    stream.reload([core.reload.highest] * core.reload.count)
    assert stream([2**15 - 1] * 15)[-1] == core.output.highest
    assert stream.overflow


def test_a_set_counts_from_the_next_frame_that_starts():
    design = build({"kind": "resampler", "down": 4, "taps": 15})
    old, new = only(design), only(design.reloaded(HIGH_PASS))
    stream = old.stream()
    first = stream(NOISE[:41])
    stream.reload(new.reload_words())
    words = np.concatenate([first, stream(NOISE[41:42]), stream(NOISE[42:])])
    assert words.tolist() == [*old.model(NOISE)[:11], *new.model(NOISE)[11:]]
    assert not stream.reload_error


@pytest.mark.parametrize("beats", [7, 9])
def test_the_model_drops_a_set_of_the_wrong_length(fir, beats):
    stream = only(fir).stream()
    stream.reload([1] * beats)
    assert stream.reload_error
    assert np.array_equal(stream(NOISE), only(fir).model(NOISE))


@pytest.mark.parametrize("seed", range(4))
def test_a_cosine_lattice_takes_any_unitary_prototype(seed):
    angles = np.random.default_rng(seed).uniform(-np.pi, np.pi, (2, 2))
    taps = Lattice(4, 1, angles if seed else np.full((2, 2), np.pi / 4), ()).prototype()
    design = build(COSINE).reloaded(taps)
    analysis, synthesis = design.cores.values()
    back = synthesis.model(analysis.model(NOISE // 2))[design.delay_samples :]
    assert np.abs(back - NOISE[: len(back)] // 2).max() <= 2
    assert analysis.measure(NOISE)["max_error_lsb"] <= analysis.error_bound_lsb < 8


def test_a_lattice_stays_unitary_whatever_is_loaded():
    network = only(build(COSINE)).datapath.network
    words = np.random.default_rng(0).integers(-(2**17) + 1, 2**17, network.reload.count)
    assert check_unitary(with_words(network, words)) == 2


def test_a_wavelet_tree_becomes_another_of_pywavelets():
    design = build({"kind": "two-channel", "prototype": "db4", "levels": 2})
    core = only(design.reloaded(pywt.Wavelet("sym4").dec_lo))
    ideal = pywt.wavedec(NOISE.astype(float), "sym4", "zero", level=2)[0][:120]
    assert np.abs(core.model(NOISE)[:, 0] - in_lsbs(core, ideal)).max() <= core.error_bound_lsb < 16


def test_a_dft_bank_gets_a_new_synthesis_window():
    taps = np.sin(np.pi * (np.arange(8) + 0.5) / 8)
    design = build(DFT | {"real_input": True}).reloaded(taps)
    analysis, synthesis = design.cores.values()
    subbands = analysis.model(NOISE // 2)
    ideal = in_lsbs(analysis, lfilter(taps, 1, NOISE // 2)[3::4])
    assert np.abs(subbands[:, 0, 0] - ideal).max() <= analysis.error_bound_lsb
    back = synthesis.model(subbands)[design.delay_samples :]
    assert (
        np.abs(back - NOISE[: len(back)] // 2).max() <= design.figures["round_trip_bound_lsb"] < 9
    )


def test_a_chain_reloads_its_one_step():
    steps = [COSINE, GAIN | {"reload": True}, COSINE | {"core": "synthesis"}]
    design = hwgen.build({"chain": steps}).reloaded([-1.5] * 4)
    core = only(design)
    late = core.model(NOISE)[design.delay_samples :]
    assert np.abs(late - in_lsbs(core, -1.5 * NOISE[: len(late)])).max() <= core.error_bound_lsb < 9
    assert not only(design.reloaded([0] * 4)).model(NOISE).any()


@pytest.mark.parametrize(
    ("bank", "taps"),
    [
        (FIR, HIGH_PASS),
        (COSINE | {"cores": ["synthesis"]}, Lattice(4, 1, np.ones((2, 2)), ()).prototype()),
        (COSINE | {"overlap": 1, "structure": "polyphase"}, np.hamming(8)),
        (DFT, np.hamming(8)),
        (GAIN, [0.3, -1, 1.7, 1]),
    ],
)
def test_a_reloaded_design_is_saved_whole_and_its_figures_are_true(bank, taps, tmp_path):
    design = build(bank).reloaded(taps)
    loaded = hwgen.load(design.save(tmp_path))
    assert json.loads((tmp_path / "design.json").read_text())["format"] == 2
    assert only(loaded).reload_words().tolist() == only(design).reload_words().tolist()
    assert (check := check_figures(loaded)).status == "passed", check.detail


@pytest.mark.parametrize(
    ("bank", "taps", "reason"),
    [
        (FIR, np.ones(14), "14 taps, but the core was built for 15"),
        (FIR, np.arange(15) / 200, "built for symmetric filters, but tap 0"),
        (FIR, np.ones(15), "a gain of 15"),
        (FIR, 1.5 * np.eye(15)[7], "a tap of 1.5, but the core's words end at 1"),
        (FIR, HIGH_PASS * 1e-9, "rounds to zero"),
        (FIR, np.zeros(15), "only zeros"),
        (FIR, [np.nan] * 15, "real and finite"),
        (FIR, "missing.txt", "missing.txt"),
        (FIR | {"reload": False}, HIGH_PASS, "bank.reload = true"),
        (COSINE, np.hanning(16), "not unitary"),
        (COSINE | {"bands": 3, "overlap": 1}, -np.sin(np.pi * np.arange(0.5, 6) / 6), "tap 1 "),
        (GAIN, [1, 1], "2 gains"),
    ],
)
def test_a_filter_that_does_not_fit_is_refused_with_the_reason(bank, taps, reason):
    with pytest.raises(hwgen.InputError, match=reason):
        build(bank).reloaded(taps)


@pytest.mark.parametrize(
    ("bank", "tables", "reason"),
    [
        ({"kind": "dct", "bands": 4}, {}, "It does to: cosine"),
        (FIR | {"reload": False, "reload_gain": 2}, {}, "only with bank.reload"),
        (FIR | {"reload_gain": 0.5}, {}, "sized for 0.5"),
        (COSINE | {"reload_gain": 2}, {}, "does not apply to a lattice"),
        (COSINE | {"structure": "lifting"}, {}, "lifting structure"),
        ({"kind": "two-channel", "prototype": "bior2.2"}, {}, "needs a two-channel lattice"),
        (FIR, {"precision": {"coefficient_bits": 40}}, "3 to 32 bits"),
        (FIR, {"precision": {"trade_headroom_bits": 1}}, "sizes words for one filter"),
        (FIR, {"hardware": {"multipliers": "logic"}}, "needs multiplier blocks"),
    ],
)
def test_what_cannot_be_reloadable_is_refused(bank, tables, reason):
    with pytest.raises(hwgen.InputError, match=reason):
        build(bank, **tables)


def test_a_stopband_goal_widens_the_words():
    bank = {"kind": "resampler", "down": 4, "reload_gain": 16, "prototype": "kaiser"}
    design = build(bank, goals={"stopband_db": 80})
    assert design.figures["stopband_db"] >= 80
    assert only(design).reload.bits > 18


def test_a_reloaded_design_needs_no_recording_for_goals_that_it_drops(tmp_path):
    np.save(recording := tmp_path / "signal.npy", NOISE / 2**16)
    design = build(FIR, goals={"snr_db": 50, "signal_file": str(recording)}).reloaded(HIGH_PASS)
    recording.unlink()
    checks = check_all_figures(design, 0, tmp_path, None)
    assert [(check.name, check.status) for check in checks] == [("figures", "passed")]


def test_a_reloaded_design_measures_the_snr_on_coarse_subbands_as_a_build_does():
    design = build(COSINE, precision={"output_bits": 3})
    again = design.reloaded(design.prototype)
    due = design.cores["synthesis"].predicted_snr_db
    assert again.cores["synthesis"].predicted_snr_db == pytest.approx(due, abs=0.1)


def test_the_command_writes_the_beats_in_each_format(fir, command_line, tmp_path):
    folder, core = fir.save("fir"), only(fir)
    np.savetxt("taps.txt", HIGH_PASS, fmt="%.17g")
    due = np.rint(HIGH_PASS[:8] * 2**core.reload.fraction_bits).astype("<i4")
    for options in ((), ("-o", "set.bin"), ("-o", "set.h")):
        assert command_line("reload", folder, "--prototype", "taps.txt", *options).exit_code == 0
    lines = [f"{word:08x}" for word in due.view("<u4")]
    assert (folder / f"{core.module}_reload.mem").read_text().split() == lines
    assert (tmp_path / "set.bin").read_bytes() == due.tobytes()
    assert ", ".join(f"0x{line}u" for line in lines[:4]) in (tmp_path / "set.h").read_text()
    refused = command_line("reload", folder, "--prototype", "taps.txt", "-o", "taps.txt")
    assert (refused.exit_code, ".mem, .bin or .h" in refused.output) == (2, True)
