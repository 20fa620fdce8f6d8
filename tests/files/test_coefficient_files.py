import codecs
import re

import numpy as np
import pytest
from scipy.io import savemat

from hwgen.errors import InputError
from hwgen.files.coefficients import MAX_COEFFICIENT_BYTES, read_coefficients, read_filters
from tests.files.samples import REALS, WORDS, texts

SAVINGS = {
    "utf-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: text.encode("cp1252"),
    "cr lf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "capitals": lambda text: text.upper().encode(),
    "unicode minus": lambda text: re.sub("-(?=[0-9])", "\u2212", text).encode(),
    "padding": lambda text: ("\n" + text.replace("\n", " \n") + "\n\n").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(name, text, **options):
        (tmp_path / name).write_text(text)
        return read_coefficients(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("name", texts())
def test_every_way_to_save_a_file_gives_the_same_taps(tmp_path, name):
    text, values = texts()[name]
    for saving, encode in SAVINGS.items():
        if (name, saving) != ("numpy.py", "capitals"):
            (tmp_path / name).write_bytes(encode(text))
            assert read_coefficients(tmp_path / name).values.tolist() == values, saving


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("h = [1 -2 1] / 4;", [0.25, -0.5, 0.25]),
        ("h = -[1 2 1];\nh = h / 2^3;", [-0.125, -0.25, -0.125]),
        ("h = 1/4 * [1; 2; 1];", [0.25, 0.5, 0.25]),
        ("h =\n\n   1.0e+03 *\n\n    0.5000    1.2500\n", [500, 1250]),
        ("uint16_t w[] = {100, 40000, 65535};", [100, 40000, 65535]),
        ("int16_t h[] = {0xFFFF, 0x0010};", [-1, 16]),
        ("std::array<float, 2> h{0.5f, 0.25f};", [0.5, 0.25]),
        ("[np.float64(0.5), np.float64(0.25)]", [0.5, 0.25]),
        ("taps = 0.5, 0.25", [0.5, 0.25]),
        ("q15_t h[] = {(q15_t)0xFFFF, (q15_t)0x0010};", [-1, 16]),
        ('constant H : taps(0 to 1) := (\n x"FFFE", -- tap 0\n X"0010");', [-2, 16]),
        ('constant H : taps := ("1110", "0011");', [-2, 3]),
        ("constant H : taps := (to_signed(-2, 16), to_signed(5, BITS));", [-2, 5]),
        ("constant N : natural := 2;\nconstant H : taps := (-2, 5);", [-2, 5]),
        ("0.1 0.2 0.3\n0.2 0.1\n", [0.1, 0.2, 0.3, 0.2, 0.1]),
        ("1.5D-01\n2.5D-01\n", [0.15, 0.25]),
        ("3FFE5\n00030\n" * 2 + "3FFCC\n00034\n" * 2, [-27, 48, -27, 48, -52, 52, -52, 52]),
        ("% Coefficient Format: Hexadecimal\nNumerator:\n3fe0000000000000\n", [0.5]),
        ("DEPTH=3;WIDTH=4;\nDATA_RADIX=BIN;\nCONTENT BEGIN [0..2]:0001; 1:1110; END;", [1, -2, 1]),
    ],
)
def test_notations(read, text, values):
    assert read("h.txt", text).values.tolist() == values


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("0.5\n0.2x5\n", 2, "not a number"),
        ("0.5\nNaN\n", 2, "not a finite number"),
        ("0.5\n1+2j\n", 2, "complex"),
        ("0.5,,0.25", 1, "missing"),
        ('tap\n""\n0.5\n0.25\n', 2, "missing"),
        ("n/a,0.5,0.25,0.5", 1, "not a number"),
        ("tap\nabout 0.25\n0.5\n0.25\n", 2, "a heading or the first value"),
        ("2024\n0.25\n0.5\n0.25\n", 1, "far larger"),
        ("n,h\n0,\n1,\n2,\n3,\n4,\n", 2, "only count up"),
        ("0,0.1\n1,0.2\n2,0.3\n4,0.2\n5,0.1\n", 4, "the index goes from 2 to 4"),
        ("n,h\n0,0.1\n1,0.2\n2,0.1\nTotal,0.4\n", 5, "'Total' is not a number"),
        ("0.1,0.3\n0.2,0.4\n0.1,0.3\n", 1, "bank.file_column"),
        ("12\n1.024\n12\n", 2, "group thousands"),
        ("0012\n0123\n", 1, "bank.file_radix"),
        ("1234\n1e31\n", 2, "bank.file_radix"),
        ("1000\n1010\n", 1, "bank.file_radix"),
        ("radix=10;\ncoefdata=0,5, 0,25;", 2, "decimal commas"),
        ("radix=10;\ncoefdata=1;\n2;", 3, "follows the semicolon"),
        ("radix=16;\ncoefficient_width=8;\ncoefdata=1ff;", 3, "does not fit in 8 bits"),
        ("h = [0,1 0,2 0,1];", 1, "decimal commas"),
        ("h = [1 2 3] .* [1 -1 1];", 1, "runs no code"),
        ("h = [1 2 3];\nh(2) = 5;", 2, "runs no code"),
        ("h = [1 2 3] / 0;", 1, "zero or infinity"),
        ("h = fliplr([1 2 3]);", 1, "not evaluated"),
        ("constant H : taps := (1 => 5, 0 => 7);", 1, "'=>' is not a number"),
        ("h = [1 2\n", 1, "never closed"),
        ("#define N 5\nint h[N] = {1, 2, 3};", 2, "declares 5 values, but holds 3"),
        ("int h[] = {1,\n#if A\n2,\n#endif\n3};", 2, "'#if'"),
        ("@2\n00ff 0010", 2, "entry 0 has no value"),
        ('{"h": [0.5,\n null]}', 2, "missing"),
        ('{"h": [0.5,\n 1,}', 2, "not valid JSON"),
        ('{"sos": [[1, 2, 1, 1, 0.5, 0.2]]}', None, "IIR"),
        ("b = [1 2 1];\na = [1 0.5];", None, "IIR"),
        ("1e200\n1.0\n", None, "no filter has"),
        ("only words\n", None, "no numbers"),
        ("", None, "no numbers"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line_and_cause(read, text, line, cause):
    with pytest.raises(InputError) as error:
        read("h.txt", text)
    assert (f"h.txt, line {line}: " if line else "h.txt: ") in str(error.value)
    assert cause in str(error.value)


def test_options_settle_what_the_file_leaves_open(read):
    assert read("h.txt", "0012\n0123\n", radix=16, bits=16).values.tolist() == [0x12, 0x123]
    assert read("h.txt", "1000\n1010\n", radix=10).values.tolist() == [1000, 1010]
    assert read("h.txt", "255\n1\n", bits=8).values.tolist() == [-1, 1]
    table = "low,high\n0.1,0.3\n0.2,0.4\n"
    assert read("h.csv", table, column="HIGH").values.tolist() == [0.3, 0.4]
    assert read("h.csv", table, column=0).values.tolist() == [0.1, 0.2]
    assert read("h.csv", table, column="all").values.tolist() == [0.1, 0.3, 0.2, 0.4]
    assert read("h.m", "f = [1 2];\ng = [3 4];", column="g").values.tolist() == [3, 4]


def test_binary_containers(tmp_path):
    np.save(tmp_path / "h.npy", np.array(WORDS, dtype=">i2")[:, None])
    assert read_coefficients(tmp_path / "h.npy").values.tolist() == WORDS
    savemat(tmp_path / "h.mat", {"h": REALS, "fs": 8000.0, "name": "low"}, do_compression=True)
    assert read_coefficients(tmp_path / "h.mat").values.tolist() == REALS
    (tmp_path / "cut.mat").write_bytes((tmp_path / "h.mat").read_bytes()[:170])
    with pytest.raises(InputError, match=r"not a readable \.mat file"):
        read_coefficients(tmp_path / "cut.mat")
    np.save(tmp_path / "objects.npy", np.array([{}, 1], dtype=object))
    with pytest.raises(InputError, match="pickled objects are never loaded"):
        read_coefficients(tmp_path / "objects.npy")


def test_a_table_of_filters_keeps_its_shape(tmp_path):
    for text in "1,1\n1,-1\n", "a;b\n1,0;1,0\n1,0;-1,0\n", "H = [1 1; 1 -1];", "[[1,1],[1,-1]]":
        (tmp_path / "h.txt").write_text(text)
        assert read_filters(tmp_path / "h.txt").tolist() == [[1, 1], [1, -1]]


def test_what_is_no_small_file_is_refused(tmp_path):
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(MAX_COEFFICIENT_BYTES + 1)
    for name, cause in ("huge.txt", "too large"), ("absent", "does not exist"), ("", "a folder"):
        with pytest.raises(InputError, match=cause):
            read_coefficients(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "count", "first", "total"),
    [
        ("ettus_hb47_radix10.coe", 47, -62, 262127),
        ("matlab_radix16.coe", 67, 197, -4),
        ("mazin_float.coe", 12, 0.01714585, 1.05317626),
        ("hermes_coefL8A.mif", 256, -27, 83467),
        ("hermes_coefL8A_readmemb.txt", 256, -27, 83467),
        ("micarray_taps_hex.mem", 64, 0, 65502),
        ("matlab_fir_fixed.fcf", 11, -0.00390625, 1.00390625),
        ("numpy_style_crlf.csv", 501, -4.44e-18, 1.0),
    ],
)
def test_outside_files(shared_data, name, count, first, total):
    values = read_coefficients(shared_data / "coefficient-files" / name).values
    assert (len(values), values[0], values.sum()) == pytest.approx((count, first, total), abs=1e-8)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("matlab_iir.fcf", "IIR"),
        ("gnuradio_complex_bandpass.csv", "is complex"),
        ("malformed_fullwidth_commas.coe", "radix is 16.*decimal real"),
        ("malformed_radix32.coe", "no radix 32"),
    ],
)
def test_outside_files_that_are_wrong(shared_data, name, cause):
    with pytest.raises(InputError, match=rf"{name}, line \d+: .*{cause}"):
        read_coefficients(shared_data / "coefficient-files" / name)


def test_the_heading_that_pandas_writes_is_not_silently_a_tap(read):
    with pytest.raises(InputError, match="line 1: this 0 could be a heading"):
        read("h.csv", "0\n0.25\n0.5\n0.5\n0.25\n")
    assert len(read("h.csv", "0\n0.25\n0.5\n0.5\n0.25\n", column=0).values) == 5
    like_mpeg = read("h.csv", "0\n0.25\n0.5\n0.25\n")
    assert len(like_mpeg.values) == 4 and "pandas" in like_mpeg.notes[0]
    assert read("h.csv", "0\n0.25\n0.5\n0.25\n0\n").notes == ()
