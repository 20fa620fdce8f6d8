"""Addresses and other control words, from the stage and the loop counters."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from hwgen.gateware.parts import Rom
from hwgen.gateware.parts.values import registered
from hwgen.schedule.loops.control import Control
from hwgen.schedule.loops.formulas import Formula


class Decoder(wiring.Component):
    """Gives the control word of a step.

    stage, index, term : in. Where the loops stand.
    advance            : in. They move on at the end of this clock. Only a table needs it: the
                         steps must then come in order from a reset, but not for two clocks.
    word               : out, combinational. A struct of the control's fields.
    """

    def __init__(self, control: Control) -> None:
        self.control = control
        super().__init__(
            {
                "stage": In(range(len(control.formulas))),
                "index": In(control.index_bits),
                "term": In(control.term_bits),
                "advance": In(1),
                "word": Out(data.StructLayout(control.widths)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, counter = Module(), Cat(self.term, self.index)
        built: dict[Formula, Value] = {False: Const(0, 1), True: Const(1, 1)}

        def build(formula: Formula) -> Value:
            if formula not in built:
                assert not isinstance(formula, bool)
                bit, low = counter[formula.bit], build(formula.low)
                if formula.high is None and isinstance(formula.low, bool):
                    built[formula] = ~bit if formula.low else bit
                else:
                    gate = bit ^ low if formula.high is None else Mux(bit, build(formula.high), low)
                    built[formula] = Signal(name="gate")
                    m.d.comb += built[formula].eq(gate)
            return built[formula]

        table = self._table(m) if self.control.table else {}
        for place, column in enumerate(zip(*self.control.formulas, strict=True)):
            options = [table[place] if formula is None else build(formula) for formula in column]
            m.d.comb += Value.cast(self.word)[place].eq(by_stage(self.stage, options))
        return m

    def _table(self, m: Module) -> dict[int, Value]:
        """The present step's bits. The table is read two steps ahead, so that it takes no clock."""
        control, stages = self.control, range(len(self.control.formulas))
        m.submodules.table = table = Rom(len(control.table_bits), control.table)
        tabled = by_stage(self.stage, [Const(stage in control.tabled, 1) for stage in stages])
        entry, primed = Signal(range(len(control.table)), name="entry"), Signal(2, name="primed")
        m.d.comb += [table.address.eq(entry), table.enable.eq(self.advance & tabled | ~primed[1])]
        m.d.sync += primed.eq(Cat(1, primed[0]))
        with m.If(table.enable):
            m.d.sync += entry.eq(Mux(entry == len(control.table) - 1, 0, entry + 1))
        word = registered(m, "from_table", table.data, enable=table.enable)
        return dict(zip(control.table_bits, word, strict=True))


def by_stage(stage: Value, options: Sequence[Value]) -> Value:
    """options[stage], with no multiplexer between stages that agree."""
    for bit in stage:
        pairs = list(zip(options[0::2], options[1::2], strict=False))
        chosen = {(id(a), id(b)): a if a is b else Mux(bit, b, a) for a, b in pairs}
        options = [*(chosen[id(a), id(b)] for a, b in pairs), *options[2 * len(pairs) :]]
    return options[0]


def constants(index: Value, values: Sequence[int]) -> Value:
    """values[index]."""
    distinct = {value: Const(value) for value in values}
    return by_stage(index, [distinct[value] for value in values])
