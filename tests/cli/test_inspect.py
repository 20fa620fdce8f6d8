import json
import re

import numpy as np
import pytest
import pywt
from scipy import signal, special

import hwgen
from hwgen.kinds.cosine.design.windows import kaiser_prototype

MPEG_LIKE = np.pad(kaiser_prototype(8, 6, symmetry=2, edge=1 / 8), (1, 0))


@pytest.fixture
def inspect(command_line):
    def inspect(taps):
        np.savetxt("h.txt", taps)
        return json.loads(command_line("inspect", "h.txt", "--json").stdout)

    return inspect


@pytest.mark.parametrize(
    ("taps", "bank", "remark"),
    [
        (signal.windows.cosine(36), {"bands": 18, "modulation": "mdct"}, "a lattice fits"),
        (MPEG_LIKE, {"bands": 8, "modulation": "mpeg"}, "near-perfect; no lattice fits"),
        (MPEG_LIKE[1:], {"bands": 8, "modulation": "type2"}, "near-perfect"),
        (
            (MPEG_LIKE * (-1.0) ** (np.arange(96) // 16))[:49],
            {"bands": 8, "modulation": "mpeg", "negated_blocks": True, "half_table": True},
            "near-perfect",
        ),
        (
            signal.firwin(62, 0.142, window=("kaiser", 9)),
            {"bands": 4, "modulation": "pi4", "structure": "polyphase"},
            "near-perfect",
        ),
        (pywt.Wavelet("db4").dec_lo, {"kind": "two-channel"}, "perfect reconstruction"),
        (signal.firwin(160, 1 / 5), {"kind": "resampler", "down": 5}, "decimator"),
        (signal.firwin(31, 0.4, pass_zero=False), {"kind": "resampler"}, "plain FIR"),
    ],
)
def test_it_names_keys_that_build(inspect, taps, bank, remark):
    bank = {"kind": "cosine"} | bank
    (use,) = (use for use in inspect(taps)["uses"] if use["bank"] == bank)
    assert remark in use["remark"]
    design = hwgen.build({"bank": bank | {"prototype_file": "h.txt"}})
    if "near-perfect" in remark:
        assert use["round_trip_db"] == pytest.approx(design.figures["round_trip_snr_db"], abs=1)


def test_it_describes_the_filter(inspect):
    taps = signal.firwin(101, 0.25, window=("kaiser", signal.kaiser_beta(60)))
    found = inspect(taps)
    assert (found["taps"], found["symmetry"], found["values"]) == (101, "symmetric", taps.tolist())
    assert found["lowpass"]["half_amplitude"] == pytest.approx(0.25, abs=1e-3)
    assert found["lowpass"]["stopband_db"] == pytest.approx(60, abs=1)
    assert inspect([1.0, 0, -1])["symmetry"] == "antisymmetric"
    assert inspect([1.0, 0.5])["symmetry"] == "asymmetric"


@pytest.mark.filterwarnings("error")
def test_no_filter_is_too_odd(inspect):
    rng = np.random.default_rng(0)
    for length in 1, 2, 3, 4, 5, 8, 17, 48:
        for taps in rng.normal(size=length), np.ones(length), np.eye(length)[0], np.eye(length)[-1]:
            assert inspect(taps)["uses"][-1]["bank"] == {"kind": "resampler"}


def test_errors_name_the_options_of_the_command(command_line, tmp_path):
    (tmp_path / "h.mem").write_text("0012\n0123\n0012\n")
    refused = command_line("inspect", "h.mem")
    assert refused.exit_code == 2 and "line 1" in refused.stderr and "--radix" in refused.stderr
    text = command_line("inspect", "h.mem", "--radix", "16", "--bits", "16").stdout
    assert "3 16-bit integers" in text and "$readmemh" in text and "327" in text


@pytest.mark.parametrize(
    ("name", "bank", "decibels"),
    [
        ("dts_perfect_m32_512", {"kind": "cosine", "bands": 32, "modulation": "mdct"}, 149.5),
        ("mpeg1_audio_m32_512", {"kind": "cosine", "bands": 32, "modulation": "mpeg"}, 84.6),
        ("g722_qmf_24", {"kind": "two-channel"}, 64.2),
        ("johnston_qmf_16", {"kind": "two-channel"}, 62.9),
        ("vaidyanathan_24", {"kind": "two-channel"}, 236),
    ],
)
def test_outside_prototypes(command_line, shared_data, name, bank, decibels):
    result = command_line("inspect", shared_data / "prototypes" / f"{name}.txt", "--json")
    best = json.loads(result.stdout)["uses"][0]
    assert (best["bank"], best["round_trip_db"]) == (bank, pytest.approx(decibels, abs=0.3))


@pytest.mark.parametrize("order", [1, 2, 4, 40])
def test_float_noise_is_not_stated_as_a_stopband(command_line, order):
    """All zeros of (1 + z)^order are at Nyquist, so its response has no sidelobe."""
    np.savetxt("h.txt", special.comb(order, np.arange(order + 1)))
    text = command_line("inspect", "h.txt").stdout
    assert "with no sidelobe" in text and not re.search(r"[34]\d\d\.\d dB", text)
    shape = json.loads(command_line("inspect", "h.txt", "--json").stdout)["lowpass"]
    assert shape["stopband_db"] is None
    assert shape["half_amplitude"] == pytest.approx(np.arccos(0.5 ** (1 / order)) * 2 / np.pi, 1e-4)


def test_float_noise_is_not_stated_as_a_sum(command_line):
    np.savetxt("h.txt", [0.1, 0.2, -0.3])
    assert re.search(r"(?m)^sum +0$", command_line("inspect", "h.txt").stdout)
