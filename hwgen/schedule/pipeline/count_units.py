"""The arithmetic of a pipeline's units, for its estimate."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
from amaranth.utils import ceil_log2

from hwgen.arrays import IntArray
from hwgen.schedule.bill import Bill
from hwgen.schedule.pipeline.count_control import Control
from hwgen.schedule.pipeline.count_storage import Storage, count_feedback
from hwgen.schedule.pipeline.graph import (
    Add,
    Bias,
    Butterfly,
    Halved,
    LowBitProduct,
    Node,
    Operand,
    Product,
    Scaled,
    Term,
    inputs_of,
)
from hwgen.schedule.pipeline.thresholds import BLOCK_BITS, BLOCK_DEPTH, LOGIC_WORDS
from hwgen.schedule.pipeline.timing import Timing
from hwgen.schedule.pipeline.units import Unit
from hwgen.stages.quantize import signed_bits

#: Registers before a multiplier that a block can take in.
_INPUT_REGISTERS = 2


class UnitParts:
    """Goes from the lanes' sums back to their operands, as a reader tells what it needs."""

    def __init__(
        self, bill: Bill, unit: Unit, timing: Timing, control: Control, storage: Storage
    ) -> None:
        self._bill, self._unit, self._control, self._storage = bill, unit, control, storage
        self._times = timing.slots[unit]
        self._readers = Counter(read for node in unit.nodes for read in inputs_of(node))
        self._readers.update(root.node for root in unit.roots)
        self._bits: dict[Node, int] = {}
        for node in unit.nodes:
            self._bits[node] = self._width(node, timing.bits)
        #: The clocks at which each node is read, and how many of its bits are.
        self._wanted: dict[Node, set[int]] = defaultdict(set)
        self._needed: Counter[Node] = Counter()
        self._tables: dict[tuple[int, bytes], Product] = {}
        #: Sums whose register is the unit's own, and those that end inside a multiplier block.
        self._unregistered: set[Node] = set()

    def count(self, read: list[bool], *, has_gaps: bool) -> None:
        """Synthesis drops a lane that is not `read`, unless its flag is."""
        unit = self._unit
        for root, is_read in zip(unit.roots, read, strict=True):
            if is_read or unit.saturates:
                self._lane(root)
        for node in reversed(unit.nodes):
            if self._wanted[node]:
                self._node(node)
        self._coefficients()
        if unit.distance:
            bits = sum(self._kept(root.node) for root in unit.roots)
            clocks = unit.distance * unit.jobs[0].stride
            count_feedback(self._bill, bits, clocks, unit.distance, has_gaps=has_gaps)
        if unit.accumulates or unit.saturates or unit.alternates:
            ends = np.cumsum(unit.spread([job.slots for job in unit.jobs])) - 1
            self._control.strobe(self._times[ends] + unit.sum_time)
            if unit.saturates:
                widths = unit.spread([job.work.bits for job in unit.jobs])
                self._control.table(self._times[ends] + unit.latency, widths)

    def _width(self, node: Node, node_bits: IntArray) -> int:
        if isinstance(node, Operand):
            return int(node_bits[node.source[node.used]].max())
        if isinstance(node, Bias):
            return int(np.ptp([bit.position for bit in node.bits] or [0])) + 1
        if isinstance(node, Add):
            terms = node.first, node.second
            return max(self._bits[t.node] + t.shift for t in terms) + 1 - min(t.base for t in terms)
        if isinstance(node, Product):
            return self._bits[node.input] + _coefficient_bits(node)
        if isinstance(node, LowBitProduct):
            return _coefficient_bits(node)
        if isinstance(node, Halved):
            return self._bits[node.input] - 1
        more = int(node.shift[node.care].max()) if isinstance(node, Scaled) else 1
        return self._bits[node.input] + more

    def _kept(self, node: Node) -> int:
        return max(min(self._bits[node], self._needed[node]), 1)

    def _read(self, node: Node, time: int, bits: int) -> None:
        self._wanted[node].add(time)
        self._needed[node] = max(self._needed[node], bits)

    def _lane(self, root: Term) -> None:
        bill, unit, node = self._bill, self._unit, root.node
        whole = self._bits[node] + root.shift
        if unit.accumulates:
            whole += ceil_log2(max(job.slots for job in unit.jobs))
        top = whole if unit.saturates else min(whole, unit.bits + unit.shift)
        bits, time, clocks = max(top - unit.shift, 1), unit.sum_time, 0
        if unit.accumulates:
            bill.adder(top)
            bill.registers(top)
        elif unit.rounds_in_sum and isinstance(node, Add | Butterfly) and self._readers[node] == 1:
            self._unregistered.add(node)
            time, clocks = node.time, 1
        self._read(node, time, top - root.shift)
        if unit.alternates:
            bill.logic(top)
            bill.adder(top)
            bill.registers(top)
            time += 1
        bill.delay(bits, clocks + unit.latency - time)
        bill.incrementer((bits + 2) * unit.increments)
        bill.gates(unit.shift * unit.breaks_ties)
        limits = {(job.work.bits, job.work.margin) for job in unit.jobs}
        for kept, margin in limits:
            if margin is not None:
                bill.clamp(bits, kept, margin)

    def _node(self, node: Node) -> None:
        bill, bits, wanted, ready = self._bill, self._kept(node), self._wanted[node], node.time
        if isinstance(node, Bias):
            values = sum(bit.on.astype(object) << bit.position for bit in node.bits)
            if node.bits:
                self._control.table(self._times + min(wanted), np.array(values), node.bits[0].care)
            return
        if isinstance(node, Halved):
            for time in wanted:
                self._read(node.input, time, bits + 1)
            return
        if isinstance(node, Operand):
            if self._storage.count_operand(node, self._times, wanted, bits):
                return
            ready = 0
        elif isinstance(node, Add):
            self._add(node, bits)
        elif isinstance(node, Butterfly):
            self._read(node.input, 0, bits)
            for _ in range(2):
                # The addend is also the carry chain's own input, so its multiplexer stands apart.
                bill.adder(bits)
                bill.logic(bits, 4)
            self._control.table(self._times, np.arange(len(self._times)) // node.distance % 2)
        elif isinstance(node, LowBitProduct):
            # Its gate is the reset of its register, and its table is that of the block beside it.
            ready = min(wanted)
            self._read(node.input, ready - 1, 1)
        else:
            waits = isinstance(node, Product) or self._storage.is_tap(node.input)
            ready = min(wanted) if waits and self._readers[node] == 1 else ready
            if isinstance(node, Product):
                self._product(node, ready)
            else:
                self._scaled(node, ready)
        if isinstance(node, Product) and node not in self._unregistered:
            bill.product_registers(bits)
        elif not isinstance(node, Operand) and node not in self._unregistered:
            ready -= 1
        for before, after in pairwise(sorted({ready, *wanted})):
            bill.delay(bits, after - before)

    def _ends_in_block(self, node: Node) -> bool:
        """Whether an adder can follow it there. Yosys moves a constant's low zeros behind it."""
        if not isinstance(node, Product):
            return False
        values = node.coefficient[node.care]
        is_shifted = not np.ptp(values) and values[0] % 2 == 0
        fits = self._bill.target.fits(self._bits[node.input], _coefficient_bits(node))
        return fits and not is_shifted

    def _add(self, node: Add, bits: int) -> None:
        first, second = node.first, node.second
        base = min(first.base, second.base)
        in_block = self._bill.blocks_add and self._ends_in_block(second.node) and not node.carry
        if in_block:
            self._unregistered.add(node)
        else:
            passed = 0 if second.negated and second.base < first.base else first.base - second.base
            self._bill.adder(bits - abs(passed) + bool(node.carry))
        for term in (first, second):
            time = node.time - 1
            if in_block and term is first and isinstance(term.node, Add | Scaled):
                self._unregistered.add(term.node)
            self._read(term.node, time, bits + base - term.shift)
        for bit in (*first.tucked, *second.tucked, *[node.carry] * bool(node.carry)):
            assert bit is not None
            self._control.table(self._times + node.time - 1, bit.on * 1, bit.care)

    def _product(self, node: Product, ready: int) -> None:
        bill, word, bits = self._bill, node.input, self._bits[node.input]
        bill.multiplier(bits, _coefficient_bits(node))
        time = ready - 1
        if isinstance(word, Operand) and (node.care & ~word.used).any():
            bill.product_registers(bits)
            self._control.table(self._times + time - 1, word.used * 1, node.care)
            time -= 1
        elif bill.target.cells.blocks_take_registers:
            time = max(time - _INPUT_REGISTERS, 0 if isinstance(word, Operand) else word.time)
        self._read(word, time, bits)
        if node.word is not None:
            places = np.unique(node.word, return_inverse=True)[1]
            bill.loaded_table(_coefficient_bits(node), int(places.max()) + 1)
            self._control.table(self._times + time, places, node.care)
        elif np.ptp(node.coefficient[node.care]):
            self._tables[ready - 1, (node.coefficient * node.care).tobytes()] = node

    def _scaled(self, node: Scaled, ready: int) -> None:
        sign, shift = node.sign[node.care], node.shift[node.care]
        ways = len(np.unique(shift[sign != 0]))
        inverts = bool((sign < 0).any())
        self._bill.logic(self._kept(node), ways + ceil_log2(max(ways, 1)) + inverts)
        codes = node.sign * (node.shift + 1)
        choice = np.searchsorted(np.unique(codes[node.care]), codes)
        self._control.table(self._times + ready - 1, choice, node.care)
        self._read(node.input, ready - 1, self._kept(node))

    def _coefficients(self) -> None:
        """Deep tables that differ only in signs are stored once, and short ones share a block."""
        bill, deep = self._bill, defaultdict[int, dict[bytes, IntArray]](dict)
        for (time, key), node in self._tables.items():
            if (time - 1, key) in self._tables:
                bill.product_registers(_coefficient_bits(node))
                continue
            words = self._control.words(self._times + time, node.coefficient, node.care)
            if len(words) <= LOGIC_WORDS:
                bill.rom(words)
                continue
            sizes = np.abs(node.coefficient * node.care)
            halved = self._control.words(self._times + time, sizes, node.care)
            halves = len(words) > 2 * BLOCK_DEPTH and len(halved) < len(words)
            if halves or sizes.tobytes() in deep[time]:
                bill.adder(_coefficient_bits(node), behind_logic=True)
            deep[time].setdefault(sizes.tobytes(), halved if halves else words)
            bill.product_registers(_coefficient_bits(node))
        for families in deep.values():
            self._deep_tables(list(families.values()))

    def _deep_tables(self, stored: list[IntArray]) -> None:
        """Those that are read in the same clock."""
        while stored:
            words = stored.pop(0)
            bits = signed_bits(int(words.min()), int(words.max()))
            if stored and len(words) == len(stored[0]) <= BLOCK_DEPTH and 2 * bits <= BLOCK_BITS:
                words, bits = words % (1 << bits) | stored.pop(0) << bits, 2 * bits
            self._bill.rom(words)
            self._bill.registers(bits)


def _coefficient_bits(node: Product | LowBitProduct) -> int:
    values = node.coefficient[node.care]
    return signed_bits(int(values.min()), int(values.max()))
