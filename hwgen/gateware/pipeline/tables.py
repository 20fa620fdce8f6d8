"""Tables over a counter. Each reads only the address bits that it depends on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Mux, Value
from numpy.typing import NDArray

from hwgen.arrays import IntArray
from hwgen.gateware.pipeline.circuit import Circuit
from hwgen.schedule.pipeline.thresholds import LATE_REGISTERS, LOGIC_WORDS, ROM_BITS
from hwgen.schedule.truth_tables import LEAF_INPUTS, filled, narrowed, suits_memory


@dataclass(frozen=True)
class Address:
    """The counter that a table reads."""

    bits: int
    #: Its value so many clocks before the table's is needed.
    at: Callable[[int], Value]
    #: From a lead and a reach, the least lead within that reach at which it is already built.
    nearest: Callable[[int, int], int]


def _function(table: IntArray, inputs: list[Value], made: dict[bytes, Value]) -> Value:
    key, half = table.tobytes(), len(table) // 2
    if key not in made:
        if not half:
            made[key] = Const(int(table[0]), 1)
        elif (table[:half] == table[half:]).all():
            made[key] = _function(table[:half], inputs[:-1], made)
        elif (table[:half] == table[0]).all() and (table[half:] == table[-1]).all():
            made[key] = inputs[-1] if table[-1] else ~inputs[-1]
        elif len(inputs) <= LEAF_INPUTS:
            truth = Const(sum(int(bit) << n for n, bit in enumerate(table)), len(table))
            made[key] = truth.bit_select(Cat(*inputs), 1)
        else:
            low, high = (_function(part, inputs[:-1], made) for part in table.reshape(2, -1))
            made[key] = Mux(inputs[-1], high, low)
    return made[key]


def depth_of(address: Address, index: IntArray, values: IntArray) -> int:
    """The words that a memory needs for this table."""
    return len(narrowed(index, values - values.min(), address.bits)[1])


def memory(
    circuit: Circuit, name: str, address: Address, index: IntArray, values: IntArray, bits: int
) -> Value:
    """values[n], unsigned, at the address index[n], in a ROM."""
    support, table = narrowed(index, values, address.bits)
    table = table[: np.flatnonzero(table >= 0)[-1] + 1]
    lead = 1 if len(table) <= LOGIC_WORDS else 2
    early = address.at(lead)
    words = np.maximum(table, 0).tolist()
    word = circuit.rom(name, bits, words, Cat(early[bit] for bit in support))
    return circuit.delay(word, lead - 1)


def control(
    circuit: Circuit, name: str, address: Address, index: IntArray, values: NDArray[Any]
) -> Value:
    """values[n], unsigned, at the address index[n]. Simple bits are logic, the rest a memory."""
    width = max(1, int(values.max()).bit_length())
    if (values == values[0]).all():
        return Const(int(values[0]), width)
    planes = [(values >> bit & 1).astype(np.int64) for bit in range(width)]
    found: dict[bytes, Value] = {}
    logic: dict[bytes, tuple[list[int], IntArray]] = {}
    hard = []
    for key, plane in {plane.tobytes(): plane for plane in planes}.items():
        support, table = narrowed(index, plane, address.bits)
        table = filled(table)
        if not support:
            found[key] = Const(int(table[0]), 1)
        elif suits_memory(table):
            hard.append(plane)
        else:
            logic[key] = support, table
    if logic:
        found |= zip(logic, _logic(circuit, name, address, list(logic.values())), strict=True)
    for first in range(0, len(hard), ROM_BITS):
        part = hard[first : first + ROM_BITS]
        packed = np.sum([plane << bit for bit, plane in enumerate(part)], axis=0)
        word = memory(circuit, f"{name}_rom", address, index, packed, len(part))
        found |= zip((plane.tobytes() for plane in part), word, strict=True)
    return Cat(found[plane.tobytes()] for plane in planes)


def _logic(
    circuit: Circuit, name: str, address: Address, planes: list[tuple[list[int], IntArray]]
) -> Value:
    """A register with one bit for each plane, which is some address bits and a table over them."""
    if len(planes) > 1 and all(table.tolist() == [0, 1] for _, table in planes):
        counter = address.at(0)
        return Cat(counter[bit] for (bit,), _ in planes)
    lead = address.nearest(1, LATE_REGISTERS // len(planes) - 1)
    early = address.at(lead)
    bits = [_function(table, [early[bit] for bit in support], {}) for support, table in planes]
    return circuit.delay(circuit.register(name, Cat(*bits)), lead - 1)
