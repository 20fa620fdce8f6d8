"""How much logic a table takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwgen.arrays import IntArray
from hwgen.schedule.pipeline.thresholds import LOGIC_WORDS

#: So many LUTs are joined by the multiplexers of their own slices, which count as no LUT.
_JOINED_LUTS = 4
#: The address bits of the pieces into which a table in logic is cut.
LEAF_INPUTS = 4
#: A bit that takes more LUTs and multiplexers than this is left to a memory.
_MOST_GATES = 16


def narrowed(index: IntArray, values: IntArray, bits: int) -> tuple[list[int], IntArray]:
    """The address bits that matter, and the table over them. It is -1 where nothing is asked."""
    table = np.full(1 << bits, -1, dtype=np.int64)
    table[index] = values
    support = list(range(bits))
    for bit in reversed(range(bits)):
        low, high = table.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        if not ((low != high) & (low >= 0) & (high >= 0)).any():
            table = np.maximum(low, high).ravel()
            support.remove(bit)
    return support, table


def filled(table: IntArray) -> IntArray:
    """Choose the free entries of a table of bits so that halves are equal where they can be."""
    table, size = table.copy(), len(table) // 2
    while size:
        halves = table.reshape(-1, 2, size)
        alike = (halves.sum(axis=1) * halves.prod(axis=1) > -2).all(axis=1)
        alike &= (halves.sum(axis=1) != 1).all(axis=1)
        halves[alike] = halves[alike].max(axis=1, keepdims=True)
        size //= 2
    return np.maximum(table, 0)


def _gates(table: IntArray) -> int:
    """The size of the decision diagram whose leaves are LUTs."""
    count, size = 0, 1 << LEAF_INPUTS
    while size <= len(table):
        rows = np.unique(table.astype(np.int8).reshape(-1, size).view(f"V{size}")).view(np.int8)
        rows = rows.reshape(-1, size)
        other = rows[:, :1] if size == 1 << LEAF_INPUTS else np.roll(rows, size // 2, axis=1)
        count += int((rows != other).any(axis=1).sum())
        size *= 2
    return count


def suits_memory(table: IntArray) -> bool:
    """Whether a table of bits, with no free entry, is too irregular for logic."""
    return len(table) > LOGIC_WORDS and _gates(table) > _MOST_GATES


def table_logic(values: NDArray[Any], index: IntArray | None, lut_inputs: int) -> tuple[float, int]:
    """The LUTs of values[n] at index[n], and how many different bits it has that vary."""
    if not len(values) or (values == values[0]).all():
        return 0, 0
    index = np.arange(len(values)) if index is None else index
    width = max(int(values.max()), ~int(values.min())).bit_length() + 1
    planes = ((values >> bit & 1).astype(np.int64) for bit in range(width))
    varying = {plane.tobytes(): plane for plane in planes if plane.min() < plane.max()}
    bits = int(index.max()).bit_length()
    tables = (narrowed(index, plane, bits)[1] for plane in varying.values())
    return sum(_luts(np.maximum(table, 0), 1 << lut_inputs) for table in tables), len(varying)


def _luts(table: IntArray, size: int) -> float:
    """One for each different piece that a LUT holds, and those that choose among the pieces."""
    if len(table) <= size:
        return len(table) > 2
    pieces = {piece.tobytes() for piece in table.reshape(-1, size) if piece.min() < piece.max()}
    groups = len(table) / size / _JOINED_LUTS
    return max(len(pieces), 1) + min(max(groups - 1, 0), len(pieces)) / 2
