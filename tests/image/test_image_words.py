"""An image's transform against OpenJPEG, PyWavelets and SciPy; its files, goals and commands."""

import io
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import pywt
from PIL import Image
from scipy import fft

import hwgen
from hwgen.api.source import design_from
from hwgen.files.images import read_pixels
from hwgen.kit import run_verilog
from hwgen.output.record import to_record
from hwgen.output.restore import restore
from hwgen.study.sweep.measure import Recording, measure
from hwgen.verify.figures import check_figures
from hwgen.verify.run import Options, verify

WIDE = {"data_bits": 28, "coefficient_bits": 22, "output_bits": 24}
BYTES = {"input_bits": 8}


def spec(prototype, levels, height, width, precision=BYTES, **tables):
    bank = {"kind": "two-channel", "prototype": prototype, "levels": levels}
    bank = {"kind": "dct", "bands": levels} if prototype == "dct" else bank
    size = {"width": width, "height": height}
    return {"bank": bank, "image": size, "precision": precision, **tables}


def noise(core):
    return core.input.noise(np.random.default_rng(0), core.pyramid.size)


def openjpeg(image, level):
    """The approximation of that level, as a decoder gives it at a reduced size."""
    file = io.BytesIO()
    Image.fromarray((image + 128).astype(np.uint8)).save(file, "JPEG2000", num_resolutions=4)
    decoded = Image.open(file)
    decoded.reduce = level
    decoded.load()
    return np.asarray(decoded).astype(int) - 128


@pytest.mark.parametrize("size", [(16, 24), (23, 15), (15, 31)])
@pytest.mark.parametrize("levels", [1, 2, 3])
def test_five_three_is_jpeg_2000(size, levels):
    analysis, synthesis = hwgen.build(spec("jpeg2000-53", levels, *size)).cores.values()
    image = noise(analysis)
    subbands, wanted = analysis.model(image), openjpeg(image, levels)
    assert np.array_equal(subbands[: len(wanted), : wanted.shape[1]].clip(-128, 127), wanted)
    assert np.array_equal(synthesis.model(subbands), image)


def test_five_three_is_jpeg_2000_through_the_verilog(icarus):
    analysis, synthesis = hwgen.build(spec("jpeg2000-53", 3, 23, 15)).cores.values()
    image = noise(analysis)
    subbands = run_verilog(analysis, image, simulator="icarus")
    assert np.array_equal(subbands[:3, :2].clip(-128, 127), openjpeg(image, 3))
    assert np.array_equal(run_verilog(synthesis, subbands, simulator="icarus"), image)


def mirrored(image, name, levels):
    """PyWavelets gives a few more words at each edge than JPEG 2000 keeps."""
    if not levels:
        return image
    skip = pywt.Wavelet(name).dec_len // 4
    for axis in (0, 1):
        low, high = pywt.dwt(image, name, "reflect", axis=axis)
        counts = (image.shape[axis] + 1) // 2, image.shape[axis] // 2
        kept = (
            band.take(skip + np.arange(n), axis)
            for band, n in zip((low, high), counts, strict=True)
        )
        image = np.concatenate(list(kept), axis)
    corner = tuple(slice((n + 1) // 2) for n in image.shape)
    image[corner] = mirrored(image[corner], name, levels - 1)
    return image


def block_dct(image):
    blocks = image.reshape(-1, 8, image.shape[1] // 8, 8)
    return fft.dctn(blocks, axes=(1, 3), norm="ortho").reshape(image.shape)


@pytest.mark.parametrize(
    ("shape", "oracle"),
    [
        (("bior4.4", 3, 77, 90), lambda x: mirrored(x, "bior4.4", 3)),
        (("db4", 3, 77, 90), lambda x: pywt.coeffs_to_array(pywt.wavedec2(x, "db4", "zero", 3))[0]),
        (("dct", 8, 72, 88), block_dct),
    ],
)
def test_wide_words_give_90_db(shape, oracle):
    design = restore(to_record(hwgen.build(spec(*shape, WIDE))), Path())
    analysis, synthesis = design.cores.values()
    image = noise(analysis)
    subbands, wanted = analysis.model(image), oracle(image * analysis.input.lsb)
    error = subbands * analysis.output.lsb - wanted
    assert 10 * np.log10(np.sum(wanted**2) / np.sum(error**2)) >= 90
    assert np.abs(error).max() <= analysis.error_bound_lsb * analysis.output.lsb
    assert synthesis.measure(subbands)["snr_db"] >= 90
    assert (check := check_figures(design)).status == "passed", check.detail


def test_a_wrong_figure_is_found():
    record = json.loads(json.dumps(to_record(hwgen.build(spec("db2", 2, 32, 32)))))
    record["cores"]["analysis"]["predicted_snr_db"] += 4
    assert check_figures(restore(record, Path())).status == "failed"


@pytest.mark.parametrize(
    "goals",
    [{"snr_db": 60}, {"round_trip": "exact"}, {"max_error_lsb": 0.75}, {"round_trip_db": 40}],
)
def test_goals_hold(goals):
    design = hwgen.build(spec("db2", 2, 24, 24, goals=goals))
    analysis, synthesis = design.cores.values()
    images = analysis.input.noise(np.random.default_rng(0), (16, 24, 24))
    found, error = analysis.measure(images), synthesis.model(analysis.model(images)) - images
    assert found["snr_db"] >= goals.get("snr_db", 0) - 0.3 and found["snr_db"] < 90
    assert found["max_error_lsb"] <= goals.get("max_error_lsb", np.inf)
    assert not (goals.get("round_trip") and error.any())
    assert np.mean(error**2) <= 1.1 * np.mean(images**2) / 10 ** (
        goals.get("round_trip_db", 0) / 10
    )


def test_a_stored_image_design_takes_a_sample_rate_and_a_clock_rate(tmp_path):
    folder = hwgen.build(spec("haar", 1, 4, 4)).save(tmp_path)
    design = design_from(folder, {"bank.sample_rate": 1e6, "hardware.clock_rate": 4e6})
    assert design.cores["analysis"].interface.rate.clocks_per_sample == 4


def test_a_raw_format_is_refused_for_an_image_and_not_ignored(tmp_path):
    np.save(path := tmp_path / "pixels.npy", np.ones((4, 4), dtype=int))
    design = hwgen.build(spec("haar", 1, 4, 4))
    for use in (
        lambda: hwgen.read_signal(path, design.cores["analysis"], format="cs8"),
        lambda: design.verify(input=path, format="cs8"),
        lambda: measure(design, Recording(path, format="cs8")),
    ):
        with pytest.raises(hwgen.InputError, match="does not apply to an image"):
            use()


def test_goals_and_sweeps_take_an_image(tmp_path):
    Image.fromarray(pywt.data.ascent()[:32, :48]).save(path := tmp_path / "photo.png")
    goals = {"snr_db": 50, "signal_file": str(path)}
    design = hwgen.build(spec("bior4.4", 2, 32, 48, goals=goals))
    assert measure(design, Recording(path))[0]["measured_snr_db"] >= 50
    assert check_figures(design, recording=path).status == "passed"


@pytest.mark.parametrize(
    ("name", "pixels", "bits", "words"),
    [
        ("a.png", np.uint8([[0, 255]]), 8, [-128, 127]),
        ("a.pgm", np.uint8([[0, 255]]), 10, [-512, 508]),
        ("a.tif", np.uint16([[1, 65535]]), 16, [-32767, 32767]),
        ("a.png", np.uint16([[1, 4095]]), 12, [-2047, 2047]),
        ("a.png", np.uint16([[16, 65535]]), 12, [-2047, 2047]),
        ("a.pgm", b"P5 2 1 4095\n\x00\x01\x00\x09", 12, [-2047, -2039]),
    ],
)
def test_pixels_lose_half_their_range(tmp_path, name, pixels, bits, words):
    path = tmp_path / name
    path.write_bytes(pixels) if isinstance(pixels, bytes) else Image.fromarray(pixels).save(path)
    assert read_pixels(path, (1, 2), bits, None).words.tolist() == [words]


@pytest.mark.slow
def test_run_takes_a_colour_of_a_file_there_and_back(command_line):
    hwgen.build(spec("jpeg2000-53", 2, 5, 7)).save("d")
    colours = np.random.default_rng(0).integers(0, 256, (5, 7, 3), dtype=np.uint8)
    Image.fromarray(colours).save("in.png")
    Image.fromarray(colours[:4]).save("short.png")
    Path("bad.png").write_bytes(b"no picture")

    def run(source, target, *more):
        return command_line("run", "d", "--input", source, "--output", target, *more)

    assert "Pick one with --channel" in run("in.png", "s.npy").stderr
    assert "is 7 by 4, but the core takes 7 by 5" in run("short.png", "s.npy").stderr
    assert "cannot read" in run("bad.png", "s.npy").stderr
    assert run("in.png", "s.npy", "--channel", 1).exit_code == 0
    assert run("s.npy", "out.pgm", "--core", "synthesis").exit_code == 0
    assert np.array_equal(Image.open("out.pgm"), colours[..., 1])
    assert "PSNR" in Path("d/report.html").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bank": {"kind": "dct", "bands": 8}}, "Pad it to 16 by 16"),
        ({"bank": {"kind": "cosine", "bands": 8}}, "two-channel, dct"),
        ({"bank": {"kind": "two-channel", "levels": 7}}, "up to 6"),
        ({"bank": {"kind": "two-channel", "tree": "uniform"}}, "does not apply"),
        ({"bank": {"kind": "two-channel", "structure": "lifting"}}, "only .jpeg2000-53"),
        ({"hardware": {"samples_per_clock": 2}}, "a pixel a clock"),
        ({"image": {"width": 8193, "height": 1}}, "image.width"),
        ({"precision": {"output_bits": 9, "input_bits": 8}}, "drops no bit"),
    ],
)
def test_a_wrong_spec_is_refused(changes, message):
    with pytest.raises(hwgen.InputError, match=message):
        hwgen.build(spec("jpeg2000-53", 2, 10, 12) | changes)


@pytest.mark.slow
def test_a_pair_verifies(tmp_path, icarus):
    folder = hwgen.build(spec("db2", 2, 5, 6)).save(tmp_path)
    report = verify(folder, Options("icarus", cocotb=False))
    assert {check.status for check in report.checks} == {"passed"}, report.table()


@pytest.mark.slow
def test_the_example_compresses_its_photograph(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "compress_image.py"))
    assert example["main"](str(tmp_path / "picture.png")) == 0
