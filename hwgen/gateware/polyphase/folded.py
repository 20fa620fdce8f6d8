"""A folded filter: circular buffers, lanes of pre-adders and multipliers, and an accumulator."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring

from hwgen.arrays import IntArray
from hwgen.gateware.parts import Accumulator, Multiplier, MultiplyAccumulate
from hwgen.gateware.parts.values import add_numbered, delayed, fitted, registered, select, wire
from hwgen.gateware.polyphase.arithmetic import (
    Addend,
    add_in_groups,
    add_in_tree,
    extended,
    narrow,
    plus,
)
from hwgen.gateware.polyphase.coefficients import Coefficients, LoadedCoefficients
from hwgen.gateware.polyphase.combine import Combiner
from hwgen.gateware.polyphase.history import History
from hwgen.gateware.polyphase.queue import OutputQueue
from hwgen.gateware.polyphase.sequencer import Sequencer
from hwgen.gateware.reload.store import Store
from hwgen.gateware.streams import BlockComponent
from hwgen.schedule.polyphase.folded import ADDRESS_CLOCKS, FoldedPlan
from hwgen.schedule.polyphase.lanes import Lane
from hwgen.targets import TARGETS


class FoldedFilter(BlockComponent):
    """A polyphase filter whose taps take turns on its multipliers, over a circular buffer."""

    def __init__(self, plan: FoldedPlan) -> None:
        self.plan = plan
        super().__init__(plan)

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        beat_bits = self.output_bits * plan.interface.output.width
        m.submodules.queue = queue = OutputQueue(plan.queue, self.o.signature, beat_bits)
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        sequencer = Sequencer(m, plan, self.i.valid, queue.room)
        history = History(m, plan, sequencer, Value.cast(self.i.payload))
        lanes = _Lanes(m, plan, sequencer, history, self.store)
        sums = [lanes.sum(copy) for copy in range(plan.copies)]
        valid = sums[0][1]
        results = [narrow(m, total, plan.filter.total, valid) for total, _ in sums]
        flags = [flag for _, flag in results]
        if plan.filter.outputs:
            combiner = Combiner(m, plan.filter, valid)
            results = [
                combiner.words(word, lanes.copied(copy)) for copy, (word, _) in enumerate(results)
            ]
            valid, flags = combiner.valid, flags + [flag for _, flag in results]
        m.d.comb += [
            self.i.ready.eq(sequencer.ready),
            queue.claim.eq(sequencer.claim),
            queue.write.eq(valid),
            queue.data.eq(Cat(extended(m, word, self.output_bits) for word, _ in results)),
        ]
        if any(plan.datapath.saturating):
            m.d.comb += self.overflow.eq(Cat(*flags).any())
        return m


class _Lanes:
    """The arithmetic. Where I and Q each have a copy of it, they share the coefficients."""

    def __init__(
        self,
        m: Module,
        plan: FoldedPlan,
        sequencer: Sequencer,
        history: History,
        store: Store | None,
    ) -> None:
        self._m, self._plan, self._slots, self._history = m, plan, sequencer.slots, history
        self._target = TARGETS[plan.interface.rate.target]
        self._word_time = ADDRESS_CLOCKS + plan.read_clocks
        memories = (
            LoadedCoefficients(m, plan, sequencer, store)
            if store
            else Coefficients(m, plan, self._slots)
        )
        self._coefficients = {
            lane: memories.of(lane, f"coefficients{index}")
            for index, lane in enumerate(plan.block_lanes)
        }

    def copied(self, copy: int) -> Value:
        """The sample that is an output itself, as its sum is done."""
        plan = self._plan
        if plan.copied is None:
            return Const(0, 1).as_signed()
        word = self._history.word(plan.copied, copy)
        return delayed(self._m, "copied", word, plan.done_time - self._word_time)

    def sum(self, copy: int) -> tuple[Value, Value]:
        """The sums with their rounding offset, and the strobe that tells of each."""
        m, plan, slots, total = self._m, self._plan, self._slots, self._plan.filter.total
        gains = sum(
            np.abs(lane.weight).astype(object).sum(axis=1) << plan.operand_bits(lane) - 1
            for lane in plan.lanes
        )
        bits = total.sum_bits(int(np.max(gains)))
        unit: Accumulator | MultiplyAccumulate
        if plan.spread:
            (lane,), time = plan.lanes, plan.operand_time
            # The unit works above the weights' common zeros, where the offset's low bits stay put.
            unit = MultiplyAccumulate(
                plan.spread,
                max(bits - lane.shift, 1),
                self._target,
                offset=total.offset >> lane.shift,
            )
            m.d.comb += [
                unit.data.eq(self._operand(lane, copy)),
                unit.coefficient.eq(self._coefficients[lane]),
            ]
            result = Cat(Const(total.offset, lane.shift), unit.sum).as_signed()
        else:
            time = plan.done_time - 1
            unit = Accumulator(bits, offset=total.offset, sticky_bits=total.shift)
            products = [self._product(lane, copy) for lane in plan.block_lanes]
            products += self._in_logic(copy, bits)
            for lane in plan.wired_lanes:
                word = self._operand(lane, copy)
                products.append(Addend(word, 1 << len(word) - 1, lane.shift))
            m.d.comb += unit.addend.eq(add_in_tree(m, products, bits).whole)
            result = unit.sum
        m.submodules[f"accumulator{copy}"] = unit
        m.d.comb += [
            unit.valid.eq(slots.late("running", time)),
            unit.last.eq(slots.late("last", time)),
        ]
        return result, unit.done

    def _operand(self, lane: Lane, copy: int) -> Value:
        """At `plan.operand_time`, straight from the pre-adder."""
        m, plan, narrowing = self._m, self._plan, self._plan.filter.operand
        word = self._history.word(lane.near, copy)
        # The carry in either completes a negation or rounds.
        carry = int(lane.rounded and narrowing.offset == 1)
        if lane.far:
            far = self._history.word(lane.far, copy)
            signs = np.where(lane.sign == 0, lane.sign[lane.sign != 0][0], lane.sign)
            negative = np.broadcast_to(signs[:, None] < 0, lane.weight.shape)
            negates = self._slots.by_slot("subtracts", negative, self._word_time)
            if negative.any():
                word = plus(word, far ^ negates.replicate(len(far)).as_signed(), negates)
                carry = 0
            else:
                word = plus(word, far, Const(1)) if carry else word + far
        else:
            carry = 0
        word = delayed(m, "operand", word, plan.operand_time - self._word_time)
        if lane.rounded:
            word, _ = narrow(m, word, narrowing, Const(0), offset_added=bool(carry))
        return fitted(word, plan.operand_bits(lane))

    def _product(self, lane: Lane, copy: int) -> Addend:
        """Two clocks after the operand."""
        m, operand = self._m, self._operand(lane, copy)
        unit = Multiplier(len(operand), lane.coefficient_bits, self._target)
        add_numbered(m, "multiplier", unit)
        m.d.comb += [unit.a.eq(operand), unit.b.eq(self._coefficients[lane])]
        largest = int(np.abs(lane.weight >> lane.shift).max()) << len(operand) - 1
        return Addend(unit.product, largest, lane.shift)

    def _in_logic(self, copy: int, top: int) -> list[Addend]:
        """The other lanes' products, as partial sums of their rows, at the same time."""
        plan, rows = self._plan, []
        for lane in plan.logic_lanes:
            operand = wire(self._m, "operand", self._operand(lane, copy))
            # A lane that only shifts reads zero wherever its weight is zero.
            rows += [self._row(operand, row, gated=lane.only_shifts) for row in lane.rows]
        if plan.carries.any():
            carries = np.zeros_like(plan.lanes[0].weight)
            carries[:, -1] = plan.carries
            value = self._slots.by_slot("carries", carries, plan.operand_time + 1)
            rows.append(Addend(Cat(value, 0).as_signed(), int(carries.max())))
        return add_in_groups(self._m, rows, top)

    def _row(self, operand: Value, row: IntArray, *, gated: bool) -> Addend:
        """The operand times each slot's power of two, a clock later; inverted for a negative."""
        m, time = self._m, self._plan.operand_time
        sizes = np.unique(np.abs(row[row != 0])).tolist()
        shifts = [size.bit_length() - sizes[0].bit_length() for size in sizes]
        choice = self._slots.by_slot("shift", np.searchsorted(sizes, np.abs(row)), time)
        word = select(choice, [operand.shift_left(shift) for shift in shifts])
        if not gated:
            word = Mux(self._slots.by_slot("unused", row == 0, time), 0, word)
        word = Mux(self._slots.by_slot("inverts", row < 0, time), ~word, word)
        largest = 1 << len(operand) - 1 + shifts[-1]
        return Addend(registered(m, "row", word), largest, sizes[0].bit_length() - 1)
