"""Opening a signal file in whichever format it has."""

import io
import re

import numpy as np

from hwgen.files import layout, raw, sigmf_files
from hwgen.files.containers import NPY_MAGIC, map_npy
from hwgen.files.delimited import read_delimited
from hwgen.files.numerals import decimal, plain
from hwgen.files.samples import Block, Samples, converted, held, mapped
from hwgen.files.source import MAX_VALUES, Source, Table, listed, quoted
from hwgen.files.text import file_size, is_binary, read_text, reading
from hwgen.files.wav import open_wav

#: Enough of a file to tell samples from text.
_HEAD_BYTES = 2**16
_FORMATS = f"""Signals are read from:
  WAV, .npy, CSV and other text
  SigMF: {", ".join(sigmf_files.SUFFIXES)}
  raw I/Q: {", ".join(raw.SUFFIXES)}
For other raw samples, name their format, as in --format ci16 or --format rf32_be:
  {raw.NAMING}."""

_TIME_NAME = re.compile(
    r"(?:t|time(?:stamp)?|seconds)(?:\W*[(\[].*|[\s_/-]+(?:in )?(?:[munµ]?s|sec(?:ond)?s?))?", re.I
)
_Q_THEN_I = re.compile(r"(?:q|im|imag|imaginary),(?:i|re|real)", re.I)


def open_samples(
    source: Source, format: str | None = None, channels: int = 1, is_complex: bool = True
) -> Samples:
    """Open a file by its content, or else by its suffix or the raw `format` that the user names.

    Raw samples do not tell their channels, so they have those of the core that takes them.
    """
    size, suffix = file_size(source.path), source.path.suffix.lower()
    with reading(source.path), source.path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    is_wav = head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"
    form = raw.RawFormat.of(source.path, format)
    if source.path.name.lower().endswith(sigmf_files.CONTAINERS):
        raise source.error(f"it packs SigMF recordings. Unpack it, and name a {sigmf_files.META}.")
    if is_wav or head.startswith(NPY_MAGIC) or suffix in (sigmf_files.META, sigmf_files.ARCHIVE):
        if format is not None:
            raise source.error("it states its own format. Leave out --format.")
    elif form:
        return raw.open_raw(
            source, form, channels if is_complex or not form.is_complex else 1, size
        )
    if sigmf_files.is_sigmf(source.path):
        return sigmf_files.open_sigmf(source)
    if is_wav:
        return open_wav(source, size)
    if head.startswith(NPY_MAGIC) or suffix == ".npy":
        return _open_npy(source)
    if head.startswith((b"PK\x03\x04", b"MATLAB")):
        raise source.error("it holds a workbook or named arrays. Save the signal as .npy or CSV.")
    if suffix in (".wav", ".mp3", ".flac", ".ogg", ".m4a", ".aif", ".aiff"):
        raise source.error("it is not a WAV file. Convert it to PCM WAV.")
    if head.startswith((b"\x89PNG", b"II*\0", b"MM\0*", b"P5", b"P6")) and is_binary(head):
        raise source.error("it is a picture, which only the cores of a spec with [image] take.")
    if is_binary(head):
        raise source.error(f"it is a binary file in no format that hwgen knows. {_FORMATS}")
    text = plain(read_text(source.path))
    array = _clean_table(text)
    return _open_table(source, text) if array is None else _text_samples(array, ())


def _open_npy(source: Source) -> Samples:
    array = map_npy(source)
    pairs = array.ndim == 4 and array.shape[-1] == 2 and array.dtype.kind != "c"
    if not (1 <= array.ndim <= 3 or pairs):
        raise source.error(f"it has {array.ndim} axes. Save an array of 1 to 3, with time first.")
    name, order = f"{array.dtype.name} .npy", "C" if array.flags.c_contiguous else "F"
    blocks = mapped(source, array.shape, dtype=array.dtype, offset=array.offset, order=order)
    if array.dtype.kind != "c":
        return Samples(array.shape, "complex" if pairs else "array", name, blocks)
    parts = converted(blocks, lambda block: block[..., None].view(block.real.dtype))
    return Samples((*array.shape, 2), "complex", name, parts)


def _clean_table(text: str) -> Block | None:
    """A long table of nothing but numbers and commas, at NumPy's speed. Otherwise None."""
    if len(text) < 2**16 or re.search(r"[^-+0-9.eE,\n]|-0,|,0[0-9]", text):
        return None
    is_integer = not any(mark in text for mark in ".eE")
    if not re.search("[0-9]", text) or ("," in text and not is_integer and "." not in text):
        return None
    try:
        dtype = np.int64 if is_integer else np.float64
        array = np.loadtxt(io.StringIO(text), dtype=dtype, delimiter=",", ndmin=2)
    except ValueError:
        return None
    may_be_indexed = array.shape[1] > 1 and not is_integer and np.all(np.diff(array[:, 0]) == 1)
    return None if may_be_indexed else array


def _open_table(source: Source, text: str) -> Samples:
    if sum(text.count(mark) for mark in "\n,;\t") > 4 * MAX_VALUES:
        raise source.error(
            "it is too long for text with headings or comments. Keep only numbers and commas, or "
            "save it as .npy."
        )
    table = read_delimited(source, text)
    layout.check_rectangular(source, table)
    table = layout.without_index(source, table)
    columns = _signal_columns(source, table)
    rows = [[row[column] for column in columns] for row in table.rows]
    values = [[decimal(source, cell) for cell in row] for row in rows]
    integers = all(isinstance(value, int) for row in values for value in row)
    # Python's own integers, so that one past 64 bits is reported like any other out of range.
    array = np.array(values, dtype=object if integers else np.float64)
    return _text_samples(array, tuple(row[0].line for row in rows))


def _signal_columns(source: Source, table: Table) -> list[int]:
    """The columns that hold samples, by their names: none of time, and I before Q."""
    names = table.names or ("",) * len(table.rows[0])
    columns = [column for column, name in enumerate(names) if not _TIME_NAME.fullmatch(name)]
    if not columns:
        raise source.error(
            f"it holds only {listed(names)}, and no samples. Add them, or rename the column."
        )
    for name in (name for column, name in enumerate(names) if column not in columns):
        source.note(f"The column {quoted(name)} was taken as the time.")
    if _Q_THEN_I.fullmatch(",".join(names[column] for column in columns)):
        source.note("The columns were swapped, so that I comes before Q.")
        return columns[::-1]
    return columns


def _text_samples(table: Block, lines: tuple[int, ...]) -> Samples:
    array = table[:, 0] if table.shape[1] == 1 else table
    description = "text with fractions" if array.dtype.kind == "f" else "integer text"
    return Samples(array.shape, "columns", description, held(array), lines=lines)
