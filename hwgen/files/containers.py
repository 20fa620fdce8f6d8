"""Arrays in data files: NumPy's .npy, MATLAB's .mat and JSON."""

import json
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hwgen.files.numerals import DECIMAL, is_number
from hwgen.files.source import MAX_VALUES, Cell, Source, Table, line_at, quoted
from hwgen.files.text import reading

NPY_MAGIC = b"\x93NUMPY"

_MAT_SECONDS = 60


def map_npy(source: Source) -> np.memmap[Any, Any]:
    """A numeric .npy file, mapped so that a false header allocates nothing."""
    with reading(source.path), warnings.catch_warnings(action="ignore"):
        try:
            array = np.lib.format.open_memmap(source.path, mode="r")
        except OSError:
            raise
        except Exception as error:  # The header goes through Python's tokenizer and parser.
            raise source.error(
                f"it is not a whole .npy file of numbers ({str(error)[:80]}). Save a numeric array "
                "with numpy.save; pickled objects are never loaded."
            ) from None
    if array.dtype.kind not in "iufc":
        raise source.error(f"it holds {array.dtype.name}, not numbers. Save a numeric array.")
    return array


def read_npy(source: Source) -> Table:
    array = map_npy(source)
    source.check_count(array.size)
    if not array.size:
        return Table([], "NumPy .npy")
    values = np.asarray(array).squeeze() if array.ndim > 2 else np.asarray(array)
    if values.dtype.kind == "c" and not values.imag.any():
        source.note("The values are complex with no imaginary part, and were read as real.")
        values = values.real
    if values.dtype.kind in "fc":
        values = values.astype(np.float64 if values.dtype.kind == "f" else np.complex128)
    return _table(source, np.atleast_1d(values).tolist(), "NumPy .npy")


def read_mat(source: Source) -> Table:
    """SciPy's reader can crash the interpreter on a damaged file, so it runs in a child process."""
    script = Path(__file__).with_name("mat_to_json.py")
    command = [sys.executable, "-P", str(script), str(source.path), str(MAX_VALUES)]
    try:
        child = subprocess.run(command, capture_output=True, timeout=_MAT_SECONDS)
    except subprocess.TimeoutExpired:
        raise source.error("reading it does not end. Save only the filter, with -v7.") from None
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:120]
        raise source.error(
            f"it is not a readable .mat file ({cause or 'damaged'}). Save only the filter, with "
            "save('h.mat', 'h', '-v7')."
        )
    return _choose(source, json.loads(child.stdout), "MATLAB .mat")


def read_json(source: Source, text: str) -> Table | None:
    """The array of a JSON document, or None if the text need not be JSON and is not."""

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise source.error(f"the key {quoted(key)} is given twice. Keep one.")
            found[key] = value
        return found

    try:
        document = json.loads(
            text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=members
        )
        return _with_lines(_choose(source, document, "JSON"), text)
    except RecursionError:
        raise source.error("its brackets are nested too deeply. Is it the right file?") from None
    except json.JSONDecodeError as error:
        if '":' in text:
            raise source.error(f"it is not valid JSON: {error.msg}.", error.lineno) from None
        return None


def _with_lines(table: Table, text: str) -> Table:
    """The parser keeps no positions, so look up the first cell that will be refused."""
    for row in table.rows:
        for column, cell in enumerate(row):
            if not DECIMAL.fullmatch(cell.text):
                spelled = re.escape(cell.text or "null")
                found = re.search(rf'(?i)[\[,:]\s*"?({spelled})"?\s*[,\]}}]', text)
                row[column] = Cell(cell.text, line_at(text, found.start(1)) if found else 0)
                return table
    return table


def _choose(source: Source, document: Any, name: str) -> Table:
    arrays = dict(_arrays(document, ""))
    # A lone number beside the filter is a setting, such as the sample rate or `a = 1`.
    arrays = {key: array for key, array in arrays.items() if _size(array) > 1} or arrays
    (key, array), chosen = source.choose({key: (key, array) for key, array in arrays.items()})
    if key:
        source.note(f"The array {quoted(key)} was read.")
    return replace(_table(source, array, name), chosen=chosen)


def _size(value: Any) -> int:
    return sum(map(_size, value)) if isinstance(value, list) else 1


def _arrays(value: Any, path: str) -> Iterator[tuple[str, list[Any]]]:
    """Every list that holds a number, by its dotted path. Records give a list for each field."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        if any(isinstance(field, list | dict) for item in value for field in item.values()):
            value = {str(index): item for index, item in enumerate(value)}
        else:
            value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _arrays(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and any(
        isinstance(item, list) or is_number(str(item).strip()) for item in value
    ):
        yield path, value


def _table(source: Source, array: list[Any], name: str) -> Table:
    rows = array if all(isinstance(row, list) for row in array) else [array]
    if any(isinstance(item, list) for row in rows for item in row):
        raise source.error("the array is neither a list nor a 2-D table. Save one of those.")
    cells = [[Cell("" if item is None else str(item).strip(), 0) for item in row] for row in rows]
    return Table(cells, name)
