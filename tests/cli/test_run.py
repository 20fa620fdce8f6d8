import functools
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import sigmf
from PIL import Image

import hwgen
from hwgen.api import run as run_module
from hwgen.output.record import to_record, to_text

BANKS = {
    "mdct": {"kind": "cosine", "bands": 8, "prototype": "sine"},
    "dft": {"kind": "dft", "bands": 4, "taps": 16},
    "resampler": {"kind": "resampler", "up": 3, "down": 2, "taps": 48},
    "line": {"kind": "dct", "bands": 4, "transmultiplexer": True},
}


@functools.cache
def saved(bank, channels):
    design = hwgen.build({"bank": BANKS[bank], "hardware": {"channels": channels}})
    return design.cores, to_text(to_record(design))


@pytest.fixture
def use(command_line, monkeypatch):
    """Put a design in the current folder. Blocks are small, so that every file has several."""
    monkeypatch.setattr(run_module, "_BLOCK_WORDS", 50)

    def use(bank, channels=1):
        cores, text = saved(bank, channels)
        Path("design.json").write_text(text)
        return cores

    return use


@pytest.fixture
def run(command_line):
    def run(source, target, *more, status=0):
        result = command_line("run", ".", "--input", source, "--output", target, *more)
        assert result.exit_code == status, result.output
        return result

    return run


def noise(*shape):
    return np.random.default_rng(1).integers(-(2**14), 2**14, shape, dtype=np.int16)


def test_raw_words_give_the_models_words(use, run):
    cores = use("mdct")
    np.save("x.npy", noise(203))
    result = run("x.npy", "y.npy", "--core", "analysis", "--json")
    assert np.array_equal(np.load("y.npy"), cores["analysis"].model(noise(203)))
    assert "last 3 samples" in result.stderr
    found = json.loads(result.stdout)
    assert (found["frames"], found["shape"], found["overflow"]) == (25, [25, 8], False)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("between", ["y.npy", "y.csv", "y.txt", "y.wav"])
def test_a_wav_comes_back_through_any_file_of_subbands(use, run, between, channels):
    use("mdct", channels)
    words = noise(200, channels).squeeze()
    scipy.io.wavfile.write("x.wav", 16000, words)
    run("x.wav", between)
    rate = [] if between == "y.wav" else ["--sample-rate", 16000]
    run(between, "z.wav", "--core", "synthesis", *rate)
    rate, back = scipy.io.wavfile.read("z.wav")
    assert rate == 16000
    assert np.abs(back[8:] - words[:-8]).max() <= 2


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("between", ["y.npy", "y.csv", "y.cf32"])
def test_raw_iq_goes_through_both_cores(use, run, between, channels):
    cores = use("dft", channels)
    words = noise(120, channels, 2).squeeze()
    words.tofile("x.cs16")
    run("x.cs16", between)
    run(between, "z.cs16", "--core", "synthesis")
    expected = cores["synthesis"].model(cores["analysis"].model(words))
    assert np.array_equal(np.fromfile("z.cs16", "<i2"), expected.ravel())


@pytest.mark.parametrize("channels", [1, 2])
def test_one_channel_is_picked(use, run, channels):
    cores = use("mdct", channels)
    scipy.io.wavfile.write("x.wav", 8000, noise(80, 3))
    run("x.wav", "y.npy", "--channel", 2)
    assert np.array_equal(np.load("y.npy"), cores["analysis"].model(noise(80, 3)[:, 2]))


def test_a_resampled_wav_has_the_new_rate_and_the_same_level(use, run):
    use("resampler")
    scipy.io.wavfile.write("x.wav", 32000, np.full(200, 10000, np.int16))
    assert "clipped" not in run("x.wav", "y.wav").stderr
    rate, words = scipy.io.wavfile.read("y.wav")
    assert (rate, len(words)) == (48000, 300)
    assert words[100:].mean() / -np.iinfo(words.dtype).min == pytest.approx(10000 / 2**15, 0.05)
    scipy.io.wavfile.write("x.wav", 32000, np.repeat(np.array([-32768, 32767], np.int16), 100))
    assert "were clipped" in run("x.wav", "y.wav").stderr


def test_a_transmultiplexers_line_goes_through_a_wav(use, run):
    use("line")
    symbols = 2 * noise(50, 4)
    np.save("x.npy", symbols)
    run("x.npy", "line.wav", "--core", "synthesis")
    run("line.wav", "y.npy", "--core", "analysis")
    assert np.abs(np.load("y.npy") - symbols).max() <= 2


@pytest.mark.parametrize("gain", [2**15, 2**30, 2**-20])
def test_a_filter_with_a_large_or_small_gain_fills_its_wav(run, gain):
    np.save("h.npy", np.array([0.25, 0.5, 0.25]) * gain)
    design = hwgen.build({"bank": {"kind": "resampler", "prototype_file": "h.npy"}})
    Path("design.json").write_text(to_text(to_record(design)))
    np.save("x.npy", noise(100))
    assert "clipped" not in run("x.npy", "y.wav").stderr
    words = scipy.io.wavfile.read("y.wav")[1]
    ideal = np.convolve(noise(100) / 2**15, [0.25, 0.5, 0.25])[:100]
    assert words / -np.iinfo(words.dtype).min == pytest.approx(ideal, abs=1e-4)


def test_overflow_is_a_warning(use, run):
    core = use("mdct")["synthesis"]
    np.save("x.npy", np.repeat([[0], [0], [core.input.highest]], 8, axis=1))
    assert "warning: overflow, first in frame 2" in run("x.npy", "y.npy", "--core=synthesis").stderr


@pytest.mark.parametrize(
    ("words", "more", "message"),
    [
        (noise(80), ["--core", "resampler"], "Allowed: analysis, synthesis"),
        (noise(10, 8), [], "Pick one column with --channel"),
        (noise(10, 4), ["--core", "synthesis"], "takes (frames, 8)"),
        (noise(10, 8), ["--core", "synthesis", "--channel", 0], "--channel does not apply"),
        (noise(80), ["--sample-rate", 8000], "only to a WAV"),
        (noise(7), [], "one frame takes 8"),
        (np.append(noise(300), 40000), [], "sample 300 is 40000"),
    ],
)
def test_bad_input_leaves_the_old_output(use, run, words, more, message):
    use("mdct")
    np.save("x.npy", words)
    Path("y.npy").write_text("old")
    assert message in run("x.npy", "y.npy", *more, status=2).stderr
    assert Path("y.npy").read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"design.json", "x.npy", "y.npy"}


def test_the_input_is_not_overwritten(use, run):
    use("mdct")
    np.save("x.npy", noise(80))
    assert "is the input" in run("x.npy", "./x.npy", status=2).stderr


def test_a_long_file_is_never_held_whole(use, run, monkeypatch):
    use("mdct")
    monkeypatch.setattr(run_module, "_BLOCK_WORDS", 1 << 13)
    np.save("x.npy", noise(1 << 21).astype(np.int64))
    tracemalloc.start()
    try:
        run("x.npy", "y.npy")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < Path("x.npy").stat().st_size / 4


def test_two_real_channels_are_i_and_q(use, run):
    core = use("resampler", 2)["resampler"]
    scipy.io.wavfile.write("x.wav", 8000, noise(80, 2))
    noise(80, 2).tofile("x.cs16")
    expected = core.model(noise(80, 2)) * 2.0**-core.output.fraction_bits
    for source in "x.wav", "x.cs16":
        assert "I and Q" in run(source, "y.cf32").stderr
        assert np.array_equal(np.fromfile("y.cf32", "<f4"), expected.astype("<f4").ravel())


@pytest.mark.parametrize(("channels", "datatype"), [(1, "rf32_le"), (2, "cf32_le")])
def test_sigmf_carries_the_rate_through_a_resampler(use, run, channels, datatype):
    core = use("resampler", channels)["resampler"]
    words = noise(80, 2)[:, 0] if channels == 1 else noise(80, 2)
    words.astype(">i2").tofile("x.bin")
    assert "--format" in run("x.bin", "y.sigmf-meta", status=2).stderr
    run("x.bin", "y.sigmf-meta", "--format", f"{datatype[0]}i16_be", "--sample-rate", "2.5e6")
    first = sigmf.fromfile("y.sigmf-meta")
    assert (first.datatype, first.sample_rate) == (datatype, 2.5e6)
    assert np.array_equal(first[:].view("f4"), core.model(words).ravel() * core.output.lsb)
    run("y.sigmf-meta", "z.sigmf")
    assert sigmf.fromfile("z.sigmf").sample_rate == 3.75e6
    assert "is the input" in run("y.sigmf-meta", "y.sigmf-data", status=2).stderr


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm"])
def test_a_picture_is_not_taken_for_a_signal(tmp_path, suffix):
    Image.fromarray(np.arange(256, dtype=np.uint8).reshape(16, 16)).save(tmp_path / f"p.{suffix}")
    with pytest.raises(hwgen.InputError, match=r"a spec with \[image\]"):
        hwgen.read_signal(tmp_path / f"p.{suffix}")
