import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

import hwgen

MDCT = {"kind": "cosine", "bands": 8, "overlap": 1, "prototype": "sine"}


@pytest.fixture(scope="module")
def cores():
    return hwgen.build({"bank": MDCT}).cores


@pytest.fixture(scope="module")
def stereo():
    return hwgen.build({"bank": MDCT, "hardware": {"channels": 2}}).cores


def noise(*shape):
    return np.random.default_rng(1).integers(-(2**15), 2**15, shape)


def test_model_and_reference_give_the_dct_of_each_whole_frame():
    core = hwgen.build({"bank": {"kind": "dct", "bands": 8}}).cores["analysis"]
    words = noise(83)
    expected = scipy.fft.dct(words[:80].reshape(10, 8) / 2**15, 4, norm="ortho")
    np.testing.assert_allclose(core.reference(words / 2**15), expected, atol=1e-12)
    error = core.model(words) - expected * 2**core.output.fraction_bits
    assert np.abs(error).max() <= core.error_bound_lsb < 4


def test_synthesis_takes_frames_or_flat_words_and_returns_samples(cores):
    words = noise(80)
    subbands = cores["analysis"].model(words)
    back = cores["synthesis"].model(subbands)
    assert np.abs(back[8:] - words[:-8]).max() <= 2
    assert np.array_equal(cores["synthesis"].model(subbands.ravel()), back)


@given(st.lists(st.integers(0, 100), max_size=6))
def test_a_stream_cut_anywhere_equals_the_model(cores, cuts):
    words, stream = noise(100), cores["analysis"].stream()
    parts = [stream(part) for part in np.split(words, sorted(cuts))]
    assert np.array_equal(np.concatenate(parts), cores["analysis"].model(words))


def test_a_stream_does_not_keep_the_callers_array(cores):
    words, stream = noise(8), cores["analysis"].stream()
    head = words[:5].copy()
    stream(head)
    head[:] = 0
    assert np.array_equal(stream(words[5:]), cores["analysis"].model(words))


def test_each_channel_gets_the_words_of_a_one_channel_core(cores, stereo):
    words, stream = noise(50, 2), stereo["analysis"].stream()
    subbands = np.concatenate([stream(words[:0]), stream(words[:13]), stream(words[13:])])
    back, ideal = stereo["synthesis"].model(subbands), stereo["analysis"].reference(words)
    for channel in range(2):
        alone = cores["analysis"].model(words[:, channel])
        assert np.array_equal(subbands[:, channel], alone)
        assert np.array_equal(stereo["analysis"].model(words[:, channel]), alone)
        assert np.array_equal(back[:, channel], cores["synthesis"].model(alone))
        assert np.allclose(ideal[:, channel], cores["analysis"].reference(words[:, channel]))


def test_a_stream_keeps_its_number_of_channels(stereo):
    stream = stereo["analysis"].stream()
    stream(noise(8, 2))
    with pytest.raises(hwgen.InputError, match="2 channels, not 1"):
        stream(noise(8))


def test_overflow_saturates_and_sticks(cores):
    core = cores["synthesis"]
    subbands = np.zeros((6, 8), int)
    subbands[3] = core.input.highest
    stream = core.stream()
    stream(subbands[:3])
    assert not stream.overflow
    assert np.abs(stream(subbands[3:])).max() >= core.output.highest
    stream(subbands[:3])
    assert (stream.overflow, stream.overflow_frame) == (True, 3)


@pytest.mark.parametrize("words", [[], [1, 2], np.zeros(3, np.uint8)])
def test_less_than_a_frame_gives_no_frame(cores, words):
    assert cores["analysis"].model(words).shape == (0, 8)


@pytest.mark.parametrize(
    ("core", "words", "message"),
    [
        ("analysis", np.zeros(8), r"Multiply values by 2\*\*15"),
        ("analysis", [2**15], "run from -32768 to 32767"),
        ("analysis", [2**70], "run from -32768 to 32767"),
        ("analysis", np.array([2**64 - 1], np.uint64), "run from -32768 to 32767"),
        ("analysis", np.zeros((4, 8), int), r"takes \(samples\)"),
        ("analysis", 5, "shape"),
        ("analysis", None, "integer words"),
        ("analysis", [[1], [1, 2]], "differ in length"),
        ("synthesis", np.zeros((8, 4), int), r"takes \(frames, 8\)"),
    ],
)
def test_wrong_words_are_refused(cores, core, words, message):
    with pytest.raises(hwgen.InputError, match=message):
        cores[core].model(words)


def test_complex_words_have_a_last_axis_of_two():
    core = hwgen.build({"bank": {"kind": "dft", "bands": 4, "taps": 16}}).cores["analysis"]
    words = noise(40, 2)
    ideal = core.reference((words[:, 0] + 1j * words[:, 1]) / 2**15)
    assert ideal.shape == (10, 4, 2)
    assert np.abs(core.model(words) - ideal / core.output.lsb).max() <= core.error_bound_lsb
    with pytest.raises(hwgen.InputError, match=r"takes \(samples, 2\)"):
        core.model(words[:, 0])
