"""A filter at a frame a clock: tapped delay lines, products, and their sums."""

from functools import cache
from typing import Any

from amaranth.hdl import Cat, Const, Module, Value, signed
from amaranth.lib import wiring

from hwgen.gateware.parts import Ram
from hwgen.gateware.parts.multipliers import product
from hwgen.gateware.parts.values import delayed, fitted, registered, wire
from hwgen.gateware.polyphase.arithmetic import (
    Addend,
    add_at_once,
    add_in_groups,
    add_in_tree,
    extended,
    narrow,
    plus,
)
from hwgen.gateware.polyphase.queue import OutputQueue
from hwgen.gateware.polyphase.sequencer import counter
from hwgen.gateware.reload.store import Store
from hwgen.gateware.streams import BlockComponent
from hwgen.schedule.polyphase.count_direct import REGISTER_LINE
from hwgen.schedule.polyphase.direct import DirectPlan, Sum, Term, odd_part
from hwgen.schedule.work import FIXED
from hwgen.stages.quantize import signed_bits
from hwgen.targets import TARGETS


class DirectFilter(BlockComponent):
    """A polyphase filter that makes all the products of a beat at once."""

    def __init__(self, plan: DirectPlan) -> None:
        self.plan = plan
        super().__init__(plan)

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        beat_bits = self.output_bits * plan.interface.output.width
        m.submodules.queue = queue = OutputQueue(plan.queue, self.o.signature, beat_bits)
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        accept = wire(m, "accept", self.i.valid & self.i.ready)
        m.d.sync += self.i.ready.eq(queue.spare_room | (queue.room & ~accept))
        sums = _Sums(m, plan, accept, Value.cast(self.i.payload), self.store)
        words = [sums.word_at(node, 0, plan.output_time) for node in plan.outputs]
        m.d.comb += [
            queue.claim.eq(accept),
            queue.write.eq(sums.valid(plan.output_time)),
            queue.data.eq(Cat(extended(m, word, self.output_bits) for word in words)),
        ]
        if any(plan.datapath.saturating):
            m.d.comb += self.overflow.eq(Cat(*sums.flags).any())
        return m


class _Sums:
    """Builds each word once, when it is first needed."""

    def __init__(
        self, m: Module, plan: DirectPlan, accept: Value, beat: Value, store: Store | None
    ) -> None:
        self._m, self._plan, self._accept, self._beat = m, plan, accept, beat
        self._target = TARGETS[plan.interface.rate.target]
        self._store, self._loaded = store, cache(self._loaded_word)
        self._halves: dict[int, Value] = {}
        self.flags: list[Value] = []
        self.valid, self.word_at = cache(self._valid), cache(self._word_at)
        self._line, self._ring = cache(self._build_line), cache(self._build_ring)
        self._idle = cache(lambda time: wire(m, f"idle{time}", ~self.valid(time)))
        self._products: dict[tuple[int, ...], tuple[Value, bool]] = {}

    def _valid(self, time: int) -> Value:
        """Whether a frame is so many clocks past the input register."""
        before = self.valid(time - 1) if time else self._accept
        return registered(self._m, f"valid{time}", before, reset=True)

    def _word_at(self, node: int, delay: int, time: int) -> Value:
        m, plan, total = self._m, self._plan, self._plan.sums.get(node)
        if delay and not (total and total.inline):
            ready, line = self._line(node)
            if time == ready:
                return line[delay]
        elif total and time == total.ready:
            return self._sum(total, delay)
        elif not time:
            lane, bits = int(plan.datapath.network.input_order[node]), plan.datapath.formats[0].bits
            return registered(m, "sample", self._beat.word_select(lane, bits).as_signed())
        return registered(m, "late", self.word_at(node, delay, time - 1))

    def _build_line(self, node: int) -> tuple[int, dict[int, Value]]:
        """The clock of a node's delay line, which is its first reader's, and the word at each
        delay that is read. That is zero where it lies before a reset."""
        m, reads = self._m, [read for read in self._plan.taps[node] if read[0]]
        time = min(time for _, time in reads)
        word, line, reached = self.word_at(node, 0, time), {}, 0
        for delay in sorted({delay for delay, _ in reads}):
            name, gap, moves = f"line{node}_ago{delay}", delay - reached, self.valid(time)
            if gap > (REGISTER_LINE if self._target.lut_memory else self._target.register_delay):
                place, full = self._ring(time, gap - 1)
                m.submodules[f"{name}_ring"] = ram = Ram(word.shape(), gap - 1, registered=False)
                m.d.comb += [
                    ram.write_enable.eq(moves),
                    ram.write_address.eq(place),
                    ram.write_data.eq(word),
                    ram.read_address.eq(place),
                ]
                word = registered(m, name, ram.read_data, enable=moves & full, reset=True)
            else:
                for _ in range(gap):
                    word = registered(m, name, word, enable=moves, reset=True)
            line[delay], reached = word, delay
        return time, line

    def _build_ring(self, time: int, depth: int) -> tuple[Value, Value]:
        """The address of all memories of that depth, and whether they have been filled."""
        place, wraps = counter(self._m, f"ring{depth}_at{time}", depth, self.valid(time))
        return place, registered(self._m, "ring_full", Const(1), enable=wraps, reset=True)

    def _sum(self, total: Sum, delay: int) -> Value:
        m, narrowing = self._m, total.narrowing
        digits = []
        for term in total.digits:
            word = self.word_at(term.node, term.delay + delay, total.start)
            shift = abs(term.weight).bit_length() - 1
            digits.append(Addend(word, 1 << len(word) - 1, shift, term.weight < 0))
        top = narrowing.shift + narrowing.bits if narrowing.margin is None else 1 << 16
        if total.is_short:
            return registered(m, "word", self._short_sum(total, digits, top))
        if narrowing.offset:
            shift = (narrowing.offset & -narrowing.offset).bit_length() - 1
            size = narrowing.offset >> shift
            digits.append(Addend(_constant(size), size, shift))
        addends = add_in_groups(m, digits, top)
        if self._plan.transposed and total.chains:
            addends = add_in_groups(m, addends, top)
            addends += [self._cascade(chain, total.start, top) for chain in total.chains]
        else:
            addends += [self._weighted(term, total.start) for (term,) in total.chains]
        word = add_in_tree(m, addends, top).whole
        word, flag = narrow(m, word, narrowing, self.valid(total.ready - 1))
        self.flags.append(flag)
        return delayed(m, "word", word, bool(narrowing.shift) or narrowing.margin is not None)

    def _short_sum(self, total: Sum, digits: list[Addend], top: int) -> Value:
        """One adder, whose carry in does the rounding where it can."""
        narrowing = total.narrowing
        if not digits:
            return Const(0, signed(1))
        carries = narrowing.offset == 1 and [d.negated for d in digits] == [False, False]
        if carries:
            word = plus(digits[0].whole, digits[1].whole, Const(1))
        else:
            word = add_at_once(self._m, digits, top).whole
        return narrow(self._m, word, narrowing, Const(0), offset_added=carries)[0]

    def _loaded_word(self, word: int, time: int) -> Value:
        assert self._store is not None
        if time not in self._halves:
            self._halves[time] = self._store.half(self.valid(time - 1))
        return self._store.held(self._m, word, self._halves[time])

    def _multiplied(self, word: Value, factor: Value) -> Value:
        return registered(self._m, "product", product(self._m, word, factor, self._target))

    def _weighted(self, term: Term, time: int) -> Addend:
        """A clock later. Terms that differ by a sign or a shift share their product. It has the
        first one's sign, since a subtraction would cost an inverter a bit."""
        size, word = odd_part(term.weight), self.word_at(term.node, term.delay, time)
        key, negative = (term.node, term.delay, time, size, term.word), term.weight < 0
        if key not in self._products and term.word != FIXED:
            self._products[key] = self._multiplied(word, self._loaded(term.word, time)), False
        elif key not in self._products:
            factor = _constant(-size if negative else size)
            self._products[key] = self._multiplied(word, factor), negative
        value, made_negative = self._products[key]
        shift = (abs(term.weight) // size).bit_length() - 1
        return Addend(value, size << len(word) - 1, shift, negative != made_negative)

    def _cascade(self, chain: tuple[Term, ...], time: int, top: int) -> Addend:
        """Two clocks later. Each adder's register holds its part of the sum for the next beat."""
        m, shift = self._m, min((t.weight & -t.weight).bit_length() - 1 for t in chain)
        partial, largest = None, 0
        for term in reversed(chain):
            word, weight = self.word_at(term.node, term.delay, time), term.weight >> shift
            factor = _constant(weight)
            if weight % 2 == 0:
                # Yosys strips a constant's low zeros, and then leaves the adder outside the block.
                # So the lowest bit is a signal, which is zero whenever the product counts.
                factor = Cat(self._idle(time), factor[1:]).as_signed()
            value = self._multiplied(word, factor)
            largest += abs(weight) << len(word) - 1
            bits = min(largest.bit_length() + 1, max(top - shift, 1))
            value = fitted(value if partial is None else partial + value, bits)
            partial = registered(m, "cascade", value, enable=self.valid(time + 1), reset=True)
        assert partial is not None
        return Addend(partial, largest, shift)


def _constant(value: int) -> Value:
    return Const(value, signed(signed_bits(value, value)))
