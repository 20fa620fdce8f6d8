"""Small tables over a loop's counters, as logic."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Signal, Value
from numpy.typing import NDArray

from hwgen.gateware.parts.values import delayed, registered, wire


def lookup(index: Value, values: NDArray[Any]) -> Value:
    """values[index], with no register. It is signed if a value is negative."""
    values = values.astype(np.int64)
    if (values == values[0]).all():
        return Const(int(values[0]))
    values = np.pad(values, (0, (1 << len(index)) - len(values)), mode="edge")
    bits = max(len(Const(int(end))) for end in (values.min(), values.max(), min(values.min(), 0)))
    negative = bool(values.min() < 0)
    planes = []
    for bit in range(bits + negative):
        truth = np.packbits((values >> bit & 1).astype(np.uint8), bitorder="little").tobytes()
        planes.append(Const(int.from_bytes(truth, "little"), len(values)).bit_select(index, 1))
    return Cat(*planes).as_signed() if negative else Cat(*planes)


class Slots:
    """The counters of the sum and of the slot, and what depends on them, so many clocks later.

    The counter of sums steps by `stride`, so that it is the filter's phase. Most tables over it
    then have a single step, and cost no more than a comparator.
    """

    def __init__(self, m: Module, phase: Value, slot: Value, sums: int, stride: int) -> None:
        self._m, self._chains = m, {"phase": [phase], "slot": [slot]}
        #: For each value of the phase counter, its sum.
        self.sum_of = np.argsort(np.arange(sums) * stride % sums)
        self._made: dict[tuple[Any, ...], Value] = {}

    def add(self, name: str, value: Value) -> None:
        self._chains[name] = [value]

    def late(self, name: str, clocks: int) -> Value:
        """A signal of the sequencer. All its delays share one chain."""
        chain = self._chains[name]
        while len(chain) <= clocks:
            if isinstance(chain[0], Signal) and len(chain[0]):
                chain.append(
                    registered(self._m, f"{name}_d{len(chain)}", chain[-1], reset=name == "running")
                )
            else:
                chain.append(chain[0])
        return chain[clocks]

    def by_sum(self, values: NDArray[Any]) -> Value:
        return lookup(self.late("phase", 0), values[self.sum_of])

    def by_slot(self, name: str, values: NDArray[Any], clocks: int) -> Value:
        """values[sum, slot] in a register, at least one clock after the slot."""
        values = values.astype(np.int64)
        key = (values.tobytes(), clocks)
        if key not in self._made:
            rows, row = np.unique(values, axis=0, return_inverse=True)
            slot = self.late("slot", 0)
            table = np.pad(rows, ((0, 0), (0, (1 << len(slot)) - rows.shape[1])), mode="edge")
            index = Cat(slot, self.by_sum(row.ravel())) if len(rows) > 1 else slot
            value = lookup(wire(self._m, f"{name}_index", index), table.ravel())
            self._made[key] = delayed(self._m, name, value, clocks)
        return self._made[key]
