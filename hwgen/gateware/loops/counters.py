"""The counters of the loops, and of the memory's turns."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hwgen.gateware.loops.decoder import constants
from hwgen.gateware.parts import Counter
from hwgen.gateware.parts.values import registered, select, wire
from hwgen.schedule.loops.numbering import Digits

#: A sum of so few bits can be reduced in its own clock. A wider one needs two adders side by side.
_LUT_SUM_BITS = 3


def following(count: Value, digits: Digits) -> Value:
    """The next value of a counter with such digits, wrapping round at its width."""
    low, top = digits.low, digits.low + digits.radix_bits
    plain = (count + 1)[: len(count)]
    if digits.radix == 1 or len(count) < top:
        return plain
    full = count[:top] == (digits.radix << low) - 1
    return Cat(Mux(full, 0, plain[:top]), count[top:] + full)[: len(count)]


def turned(m: Module, row: Value, turns: Sequence[Value], rows: int, which: Any = None) -> Value:
    """(row + turns[which]) modulo `rows`. A turn must have held its value for a clock."""
    turn, bits = select(which, turns), len(turns[0])
    total = row + turn
    if rows == 1 << bits:
        return total[:bits]
    if bits <= _LUT_SUM_BITS:
        return Mux(total >= rows, total - rows, total)[:bits]
    past = row + select(which, [registered(m, "turn_less_rows", each - rows) for each in turns])
    return Mux(past[-1], total, past)[:bits]


def stepped_back(turn: Value, rows: int) -> Value:
    """(turn - 1) modulo `rows`."""
    before = (turn - 1)[: len(turn)]
    return before if rows == 1 << len(turn) else Mux(turn.any(), before, rows - 1)


class Sequencer(wiring.Component):
    """Runs a frame's loops: for each stage, each index, each term, and each clock of a term.

    `stages` has the indices and the terms of each, and `pauses` the idle clocks after it. A sum
    must take two clocks or more, and the last pause one or more.

    start              : in. While it is idle, the first step comes in the next clock.
    halt               : in. From the next clock on, the last stage stands still.
    stage, index, term : out, registers.
    phase              : out, a register. The clock within a term.
    valid              : out. This clock is part of a step.
    advance            : out. It is the last clock of a term.
    first, last        : out. It is the first clock of a sum, or its last.
    stage_ends         : out. It is the last clock of a stage.
    finished           : out. High for the clock after the last pause. It is idle after that.
    """

    def __init__(
        self, stages: Sequence[tuple[int, int]], pauses: Sequence[int], digits: Digits, clocks: int
    ) -> None:
        self._last_indices = [int(digits.counts(size)[-1]) for size, _ in stages]
        self._terms = [terms for _, terms in stages]
        self._pauses, self._digits, self._clocks = pauses, digits, clocks
        flags = ("valid", "advance", "first", "last", "stage_ends", "finished")
        super().__init__(
            {
                "start": In(1),
                "halt": In(1),
                "stage": Out(range(len(stages))),
                "index": Out(range(max(self._last_indices) + 1)),
                "term": Out(range(max(self._terms))),
                "phase": Out(range(clocks)),
                **dict.fromkeys(flags, Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.stages = stages = Counter(len(self._terms))
        m.submodules.phases = phases = Counter(self._clocks)
        running, halted = Signal(name="running"), registered(m, "halted", self.halt & stages.last)
        last_term = self.term if max(self._terms) == 2 else self._last_term(m)
        # This is a clock late, in which no sum can end.
        last_index = self.index == constants(self.stage, self._last_indices)
        last_index = registered(m, "last_index", last_index)
        m.d.comb += [
            self.stage.eq(stages.value),
            self.phase.eq(phases.value),
            self.valid.eq(running & ~halted),
            self.advance.eq(self.valid & phases.last),
            self.first.eq(self.valid & ~self.term.any() & ~self.phase.any()),
            self.last.eq(self.advance & last_term),
            self.stage_ends.eq(self.last & last_index),
            phases.advance.eq(self.valid),
            stages.advance.eq(self.stage_ends),
        ]
        with m.If(self.advance):
            m.d.sync += self.term.eq(Mux(last_term, 0, self.term + 1))
        with m.If(self.last):
            m.d.sync += self.index.eq(Mux(last_index, 0, following(self.index, self._digits)))
        self._run(m, running, stages.last)
        return m

    def _last_term(self, m: Module) -> Value:
        last_term = Signal()
        with m.If(self.advance):
            before = constants(self.stage, [terms - 2 for terms in self._terms])
            m.d.sync += last_term.eq(self.term == before)
        return last_term

    def _run(self, m: Module, running: Signal, last_stage: Value) -> None:
        idle, closing = Signal(init=1, name="idle"), Signal(name="closing")
        pause = wire(m, "pause", constants(self.stage, self._pauses))
        rest = Signal.like(pause)
        m.d.sync += self.finished.eq((rest == 1) & closing)
        with m.If(self.stage_ends):
            m.d.sync += [rest.eq(pause), running.eq(~pause.any()), closing.eq(last_stage)]
        with m.Elif(rest.any()):
            m.d.sync += [rest.eq(rest - 1), running.eq((rest == 1) & ~closing)]
        with m.Elif(idle):
            m.d.sync += running.eq(self.start)
        m.d.sync += idle.eq(Mux(idle, ~self.start, self.finished))
