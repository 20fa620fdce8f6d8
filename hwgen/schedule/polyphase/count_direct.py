"""The parts of a filter at a frame a clock, for its estimate."""

from collections import defaultdict
from itertools import pairwise
from typing import TYPE_CHECKING

from hwgen.schedule.bill import Bill
from hwgen.schedule.polyphase.count_sums import Addend, count_groups, count_narrowing, count_tree
from hwgen.schedule.work import FIXED
from hwgen.stages.quantize import signed_bits

if TYPE_CHECKING:
    from hwgen.schedule.polyphase.direct import DirectPlan, Sum, Term

#: A LUT memory and its register take as many cells as two and a half registers.
REGISTER_LINE = 2


def count_direct(bill: Bill, plan: "DirectPlan") -> None:
    plan.queue.count(bill, plan.datapath.formats[-1].bits * plan.interface.output.width)
    bill.registers(plan.output_time + 2)
    parts = _Parts(bill, plan)
    for node, reads in plan.taps.items():
        parts.word(node, reads)
    for _, words in parts.rings:
        bill.counter(words)


class _Parts:
    def __init__(self, bill: Bill, plan: "DirectPlan") -> None:
        self._bill, self._plan, self._bits = bill, plan, plan.datapath.node_bits.tolist()
        self._products: set[tuple[int, ...]] = set()
        self._added = {term.node for total in plan.sums.values() for term in total.digits}
        self._loaded: set[tuple[int, int]] = set()
        #: The clock and the depth of each counter that addresses delay lines.
        self.rings: set[tuple[int, int]] = set()

    def word(self, node: int, reads: set[tuple[int, int]]) -> None:
        """The sum that makes a node, its delay line, and the registers in which readers wait."""
        bill, total, bits = self._bill, self._plan.sums.get(node), self._bits[node]
        times: dict[int, set[int]] = defaultdict(set)
        for delay, time in reads:
            times[delay].add(time)
        ready = dict.fromkeys([0, *times], total.ready if total else 0)
        if total and total.inline:
            for delay in () if self._adds_in_block(node, total) else times:
                self._sum(total, delay, only_multiplied=node not in self._added)
        else:
            if total:
                self._sum(total, 0)
            else:
                bill.registers(bits)
            if delays := sorted(set(times) - {0}):
                time = min(min(times[delay]) for delay in delays)
                times[0].add(time)
                ready |= dict.fromkeys(delays, time)
                self._line(bits, delays, time)
        for delay, wanted in times.items():
            for before, after in pairwise(sorted({ready[delay], *wanted})):
                bill.delay(bits, after - before)

    def _adds_in_block(self, node: int, total: "Sum") -> bool:
        """Whether the sum is of the kind that a multiplier block's pre-adder makes."""
        plain = [term.weight for term in total.digits] == [1, 1] and not total.narrowing.shift
        fits = self._bill.blocks_add and total.narrowing.bits <= self._bill.target.wide
        return plain and fits and node not in self._added

    def _line(self, bits: int, delays: list[int], time: int) -> None:
        target = self._bill.target
        for before, after in pairwise([0, *delays]):
            if after - before > (REGISTER_LINE if target.lut_memory else target.register_delay):
                self._bill.ram(bits, after - before - 1)
                self.rings.add((time, after - before - 1))
            else:
                self._bill.registers(bits * (after - before))

    def _addend(self, term: "Term") -> Addend:
        shift = (term.weight & -term.weight).bit_length() - 1
        return Addend(abs(term.weight) >> shift << self._bits[term.node] - 1, shift)

    def _sum(self, total: "Sum", delay: int, *, only_multiplied: bool = False) -> None:
        bill, narrowing = self._bill, total.narrowing
        top = narrowing.shift + narrowing.bits if narrowing.margin is None else None
        digits = [self._addend(term) for term in total.digits]
        if total.is_short:
            count_groups(bill, digits, top, registered=False)
            bill.incrementer(narrowing.bits * (narrowing.offset > 1))
            (bill.product_registers if only_multiplied else bill.registers)(narrowing.bits)
            return
        if narrowing.offset:
            digits.append(Addend(1, narrowing.shift - 1))
        addends = count_groups(bill, digits, top)
        if self._plan.transposed and total.chains:
            addends = count_groups(bill, addends, top)
        for chain in total.chains:
            products = [self._product(term, delay, total.start) for term in chain]
            shift = min(product.shift for product in products)
            addends.append(Addend(sum(p.largest << p.shift - shift for p in products), shift))
        whole = count_tree(bill, addends, top)
        count_narrowing(bill, whole.bits + whole.shift, narrowing)
        bill.registers(narrowing.bits * bool(narrowing.shift or narrowing.margin is not None))

    def _product(self, term: "Term", delay: int, time: int) -> Addend:
        product, bits = self._addend(term), self._bits[term.node]
        key = term.node, term.delay + delay, time, product.largest, term.word
        if self._plan.transposed or key not in self._products:
            self._products.add(key)
            factor = term.weight >> product.shift * (not self._plan.transposed)
            self._bill.multiplier(bits, signed_bits(factor, factor))
            self._bill.product_registers(product.bits)
            if term.word != FIXED and (term.word, time) not in self._loaded:
                self._loaded.add((term.word, time))
                self._bill.loaded_table(signed_bits(factor, factor), 1)
        return product
