"""Seeded fuzzing. HWGEN_FUZZ multiplies the number of rounds, for a longer run by hand."""

import io
import os
import random

import numpy as np
import pytest
import soundfile
from scipy.signal import firwin

from hwgen.errors import InputError
from hwgen.files.coefficients import read_coefficients, read_filters
from hwgen.files.signals import read_signal
from tests.files.samples import REALS, texts

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("HWGEN_FUZZ", "1"))
PIECES = [
    *(bytes([code]) for code in b"\n\t ,;:=.-+*/^'\"#%@[](){}_|\\0019efx\0\xff"),
    *b'/* */ // -- ... 0x 1e999 1e-999 nan 16\'h [0..9] END; radix=2; h= null ""'.split(),
    b"9" * 5000,
    "²٣−\u2028".encode(),
]
READERS = (
    lambda path: read_coefficients(path).values,
    lambda path: read_coefficients(path, radix=16, bits=12, column=1).values,
    read_filters,
    lambda path: read_signal(path, bits=16, fraction_bits=15).words,
    lambda path: read_signal(path, bits=12, fraction_bits=11, is_complex=True, channels=2).words,
)


def seeds():
    found = {name: text.encode() for name, (text, _) in texts().items()}
    np.save(array := io.BytesIO(), np.reshape(REALS, (-1, 2)))
    soundfile.write(wav := io.BytesIO(), np.reshape(REALS, (-1, 2)), 8000, format="WAV")
    return found | {"a.npy": array.getvalue(), "a.wav": wav.getvalue(), "a.cf32": bytes(32)}


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.randbytes(1), data[other : other + 12]])
        data[at : at + rng.choice([0, 1, len(piece), 8, 999])] = piece
    return data


@pytest.mark.parametrize("name", seeds())
def test_a_damaged_file_gives_numbers_or_an_error_that_names_it(tmp_path, name):
    rng, path, original = random.Random(name), tmp_path / name, seeds()[name]
    for _ in range(25 * ROUNDS):
        path.write_bytes(damaged(original, rng))
        for read in READERS:
            try:
                values = read(path)
            except InputError as error:
                assert name in str(error) and len(str(error)) < 900
            else:
                assert values.size and np.isfinite(values).all()


def test_a_whole_file_is_never_misread(tmp_path):
    rng, refused, tried = np.random.default_rng(0), 0, 0
    for _ in range(20 * ROUNDS):
        count = int(rng.integers(6, 70))
        taps = firwin(count, rng.uniform(0.02, 0.9))
        taps = [taps, -taps, taps * np.linspace(0.5, 1, count), rng.normal(size=count)][
            rng.integers(4)
        ]
        taps = taps / np.abs(taps).max()
        words = np.rint(taps * (2 ** rng.integers(7, 16) - 1)).astype(int).tolist()
        reals = np.round(taps * rng.choice([0.1, 1, 30]), rng.integers(3, 12)).tolist()
        for name, (text, values) in texts(words, reals).items():
            (tmp_path / name).write_text(text)
            tried += 1
            try:
                assert read_coefficients(tmp_path / name).values.tolist() == values, text
            except InputError:
                refused += 1
    assert refused < tried / 50
