"""Writing words to a signal file block by block, so that a failure leaves the old file whole."""

import contextlib
import math
import os
import secrets
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hwgen.arrays import IntArray
from hwgen.errors import InputError

DEFAULT_SAMPLE_RATE = 48000

_MAX_WAV_BYTES = 2**32 - 64
_PCM = 1


def word_range(bits: int) -> tuple[int, int]:
    if not 1 <= bits <= 64:
        raise InputError(f"words in files have 1 to 64 bits, not {bits}. Narrow the format.")
    return -(1 << (bits - 1)), (1 << (bits - 1)) - 1


class SignalWriter:
    """Takes blocks of words with time on axis 0. Each subclass is one file format."""

    def __init__(
        self,
        path: Path,
        file: BinaryIO,
        bits: int,
        fraction_bits: int,
        is_complex: bool,
        sample_rate: int | None,
    ) -> None:
        self._path, self._file = path, file
        self._bits, self._fraction_bits = bits, fraction_bits
        self._is_complex, self._sample_rate = is_complex, sample_rate
        self._step: tuple[int, ...] = (2,) if is_complex else ()
        self._length, self._started = 0, False
        self.notes: tuple[str, ...] = ()

    def write(self, words: IntArray) -> None:
        """Append words. Every block has the same shape after axis 0."""
        words = np.asarray(words)
        step = words.shape[1:]
        if words.dtype.kind not in "iu" or words.ndim == 0:
            raise self._error("words must be an array of integers.")
        if (self._started and step != self._step) or (self._is_complex and step[-1:] != (2,)):
            raise self._error(f"a time step has the shape {step}, but {self._step} is needed.")
        low, high = word_range(self._bits)
        if words.size and not low <= int(words.min()) <= int(words.max()) <= high:
            raise self._error(f"a word does not fit in {self._bits} bits.")
        with _writing(self._path):
            if not self._started:
                self._step, self._started = step, True
                self._begin()
            self._append(words.astype(np.int64, copy=False).reshape(len(words), math.prod(step)))
        self._length += len(words)

    def finish(self) -> None:
        """Complete the file's header. `signal_writer` calls this."""
        if not self._started:
            self.write(np.empty((0, *self._step), np.int64))

    def _begin(self) -> None:
        self._note(f"Wrote raw words: each stands for word * 2^{-self._fraction_bits}.")

    def _append(self, rows: IntArray) -> None:
        raise NotImplementedError

    def _note(self, message: str) -> None:
        self.notes += (message,)

    def _error(self, cause: str) -> InputError:
        return InputError(f"cannot write {self._path}: {cause}")

    def _note_full_scale(self, name: str, width: int) -> None:
        rounded = ", rounded" if self._bits > width else ""
        self._note(
            f"Wrote {width}-bit {name}: the full range of the {self._bits}-bit words fills the "
            f"file's{rounded}, so its 1.0 stands for 2^{self._bits - 1 - self._fraction_bits}."
        )

    def _full_scale(self, words: IntArray, width: int) -> IntArray:
        if self._bits <= width:
            return words << (width - self._bits)
        halves = words >> (self._bits - width - 1)
        return np.minimum((halves + 1) >> 1, word_range(width)[1])


class _Npy(SignalWriter):
    def _begin(self) -> None:
        super()._begin()
        self._write_header()

    def _append(self, rows: IntArray) -> None:
        self._file.write(rows.astype("<i8", copy=False).tobytes())

    def finish(self) -> None:
        super().finish()
        self._file.seek(0)
        self._write_header()

    def _write_header(self) -> None:
        """NumPy pads the header so that axis 0 can grow without moving the data."""
        header = {"descr": "<i8", "fortran_order": False, "shape": (self._length, *self._step)}
        np.lib.format.write_array_header_1_0(self._file, header)


class _Text(SignalWriter):
    def _append(self, rows: IntArray) -> None:
        delimiter = "," if self._path.suffix.lower() == ".csv" else " "
        np.savetxt(self._file, rows, fmt="%d", delimiter=delimiter)


class _Wav(SignalWriter):
    def _begin(self) -> None:
        self._width = next((width for width in (16, 24) if self._bits <= width), 32)
        self._channels = math.prod(self._step)
        self._rate = DEFAULT_SAMPLE_RATE if self._sample_rate is None else self._sample_rate
        self._frame_bytes = self._channels * self._width // 8
        if not (0 < self._frame_bytes < 2**16 and 0 < self._frame_bytes * self._rate < 2**32):
            raise self._error(
                f"a WAV cannot hold {self._channels} channels at {self._rate} Hz. Write .npy."
            )
        self._note_full_scale("WAV", self._width)
        if self._sample_rate is None:
            self._note(f"The sample rate is unknown, so the WAV says {self._rate} Hz.")
        self._write_header()

    def _append(self, rows: IntArray) -> None:
        if (self._length + len(rows)) * self._frame_bytes > _MAX_WAV_BYTES:
            raise self._error("a WAV holds at most 4 GiB. Write .npy.")
        octets = self._full_scale(rows, self._width).astype("<i4").reshape(-1, 1).view(np.uint8)
        self._file.write(octets[:, : self._width // 8].tobytes())

    def finish(self) -> None:
        super().finish()
        self._file.write(bytes(self._length * self._frame_bytes % 2))
        self._file.seek(0)
        self._write_header()

    def _write_header(self) -> None:
        size = self._length * self._frame_bytes
        layout = (self._channels, self._rate, self._rate * self._frame_bytes, self._frame_bytes)
        self._file.write(struct.pack("<4sI4s", b"RIFF", 36 + size + size % 2, b"WAVE"))
        self._file.write(struct.pack("<4sIHHIIHH", b"fmt ", 16, _PCM, *layout, self._width))
        self._file.write(struct.pack("<4sI", b"data", size))


class _RawIq(SignalWriter):
    def _begin(self) -> None:
        self._is_float = self._path.suffix.lower() == ".cf32"
        if self._is_float:
            rounded = ", rounded to 24 bits" if self._bits > 25 else ""
            self._note(f"Wrote float I/Q: each value is word * 2^{-self._fraction_bits}{rounded}.")
        else:
            self._note_full_scale("I/Q", 16)
        if not self._is_complex:
            self._note("The signal is real, so Q was set to 0.")

    def _append(self, rows: IntArray) -> None:
        if not self._is_complex:
            rows = np.stack([rows, np.zeros_like(rows)], axis=-1)
        if self._is_float:
            self._file.write((rows * 2.0**-self._fraction_bits).astype("<f4").tobytes())
        else:
            self._file.write(self._full_scale(rows, 16).astype("<i2").tobytes())


_FORMATS: dict[str, type[SignalWriter]] = {
    ".npy": _Npy,
    ".csv": _Text,
    ".txt": _Text,
    ".wav": _Wav,
    ".cs16": _RawIq,
    ".cf32": _RawIq,
}


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist. Create it.") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None


@contextlib.contextmanager
def signal_writer(
    path: Path,
    *,
    bits: int,
    fraction_bits: int,
    is_complex: bool = False,
    sample_rate: int | None = None,
) -> Iterator[SignalWriter]:
    """A writer for the format of the path's suffix. The file appears when the block ends well."""
    path = Path(path)
    word_range(bits)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot write {path}: end its name with one of {', '.join(_FORMATS)}.")
    with _writing(path):
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device. Name a file.")
        temporary = target.with_name(f".hwgen-{secrets.token_hex(8)}.part")
        file = temporary.open("xb")
    try:
        kind = _FORMATS[path.suffix.lower()]
        writer = kind(path, file, bits, fraction_bits, is_complex, sample_rate)
        yield writer
        with _writing(path):
            writer.finish()
            file.close()
            temporary.replace(target)
    finally:
        with contextlib.suppress(OSError):
            file.close()
        with contextlib.suppress(OSError):
            temporary.unlink(missing_ok=True)
