"""Reading a filter, or a table of filters, from a file in any of the usual formats."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hwgen.arrays import FloatArray
from hwgen.errors import InputError
from hwgen.files import containers, exports, layout, memories
from hwgen.files.delimited import read_delimited
from hwgen.files.listings import read_listing
from hwgen.files.numerals import parse, plain
from hwgen.files.source import BITS_OPTION, MAX_VALUES, RADIX_OPTION, Source, Table, blank
from hwgen.files.text import file_size, read_text, reading

MAX_COEFFICIENT_BYTES = 32 * 2**20

_LARGEST = 1e100  # squares and their sums stay finite


@dataclass(frozen=True)
class Coefficients:
    """A filter's taps as written, before any scaling, and how they were read.

    `bits` is the word width where the file tells it. `notes` lists every inference made.
    """

    values: FloatArray
    format: str
    integers: bool
    bits: int | None
    notes: tuple[str, ...]


def read_coefficients(
    path: Path,
    *,
    radix: int | None = None,
    bits: int | None = None,
    column: int | str | None = None,
) -> Coefficients:
    """The one real FIR filter in a file. A file with two readings is an InputError.

    `radix` and the two's complement width `bits` override the file. `column` picks a column or an
    array by its name or its number from 0, and "all" reads a table row after row.
    """
    source = Source(Path(path), radix, bits, column)
    table = _read_table(source)
    numbers = parse(source, layout.one_filter(source, table), table.radix, table.bits)
    values, integers = _scaled(source, numbers.values, table), numbers.integers and table.scale == 1
    return Coefficients(values, table.format, integers, numbers.bits, tuple(source.notes))


def read_filters(path: Path, *, radix: int | None = None, bits: int | None = None) -> FloatArray:
    """A 2-D table as it stands in the file, less any headings and index. A list is one row."""
    source = Source(Path(path), radix, bits, matrix=True)
    table = _read_table(source)
    layout.check_rectangular(source, table)
    rows = layout.without_index(source, table).rows
    numbers = parse(source, [cell for row in rows for cell in row], table.radix, table.bits)
    return _scaled(source, numbers.values, table).reshape(len(rows), -1)


def _scaled(source: Source, values: FloatArray, table: Table) -> FloatArray:
    peak = float(abs(values).max()) * abs(table.scale)
    if peak and not 1 / _LARGEST < peak < _LARGEST:
        raise source.error(f"its largest value is {peak:g}, which no filter has. Is it damaged?")
    return values * table.scale


def _read_table(source: Source) -> Table:
    if source.radix not in (None, 2, 8, 10, 16):
        raise InputError(f"{RADIX_OPTION} is {source.radix}, but must be 2, 8, 10 or 16.")
    if source.bits is not None and not 2 <= source.bits <= 65:
        raise InputError(f"{BITS_OPTION} is {source.bits}, but must be from 2 to 65.")
    file_size(source.path, MAX_COEFFICIENT_BYTES)
    with reading(source.path), source.path.open("rb") as file:
        head = file.read(128)
    suffix = source.path.suffix.lower()
    if head.startswith(b"PK\x03\x04"):
        raise source.error("it is a workbook or an archive. Save the filter as CSV or .npy.")
    if head.startswith(containers.NPY_MAGIC) or suffix == ".npy":
        table = containers.read_npy(source)
    elif (head.startswith(b"MATLAB") and head[126:] in (b"IM", b"MI")) or (
        suffix == ".mat" and b"\0\0" in head
    ):
        table = containers.read_mat(source)
    else:
        table = _read_text_table(source, plain(read_text(source.path)))
    source.check_count(sum(map(len, table.rows)))
    if not any(table.rows):
        raise source.error("it holds no numbers. Is it the right file?")
    return table


def _read_text_table(source: Source, text: str) -> Table:
    """Tell the format by the content, since files are renamed freely."""
    # Addresses, indexes and comments are words too, so this only spares the work on a huge file.
    words = islice(re.finditer(r"[\w.+-]+|\n", text), 4 * MAX_VALUES + 4)
    source.check_count(sum(1 for _ in words) // 4)
    text = blank(r"^[ \t]*```\w*[ \t]*$", text)
    document = blank(r"^[ \t]*(?://|#).*", text)
    if document.lstrip()[:1] in ("[", "{") and (table := containers.read_json(source, document)):
        return table
    if memories.COE_DATA.search(text) and not re.search(r"(?i)coefdata\s*=\s*[\[{]", text):
        return memories.read_coe(source, text)
    if memories.MIF_MARK.search(text):
        return memories.read_mif(source, text)
    if exports.FCF_MARK.search(text):
        return exports.read_fcf(source, text)
    if exports.GNU_RADIO_MARK.search(text):
        return exports.read_gnu_radio(source, text)
    if exports.DISPLAY_MARK.search(text):
        return exports.read_display(source, text)
    if len(re.findall(r"(?m)^# name: ", text)) > 1:
        raise source.error("it holds several Octave variables. Save only the filter, or use -v7.")
    return (
        read_listing(source, text)
        or memories.read_readmem(source, text)
        or read_delimited(source, text)
    )
