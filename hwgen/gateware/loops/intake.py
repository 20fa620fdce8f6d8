"""The input stream, on its way into the memory."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hwgen.gateware.loops.counters import following, stepped_back
from hwgen.gateware.loops.decoder import Decoder
from hwgen.gateware.parts import Counter, Pacer
from hwgen.gateware.parts.values import delayed, registered
from hwgen.schedule.loops.plan import WORD_CLOCKS, LoopsPlan


class Intake(wiring.Component):
    """Takes beats at the pace, and holds each until the memory's write port is free for it.

    It has room for two batches. A batch is a frame, or one of every channel if they interleave.

    valid, ready, data, last : the stream. `ready` is a register.
    misplaced                : out. A beat passes whose `last` is wrong.
    word, row, column, turn  : out. A word to write, its place, and the turn of its frame.
    free                     : in. The port is free, as it must be at least every other clock.
    writes                   : out. The word takes the port in this clock.
    waiting                  : out. A batch is whole, and can be read by a step in the next clock.
    consumed                 : in. The oldest batch has been read for the last time.
    """

    def __init__(self, plan: LoopsPlan) -> None:
        self.plan = plan
        bits, storage = plan.datapath.formats[0].bits, plan.program.storage
        super().__init__(
            {
                "valid": In(1),
                "ready": Out(1),
                "data": In(bits * plan.interface.input.parts),
                "last": In(1),
                "misplaced": Out(1),
                "word": Out(signed(bits)),
                "row": Out(range(storage.rows)),
                "column": Out(storage.column_bits),
                "turn": Out(range(storage.rows)),
                "free": In(1),
                "writes": Out(1),
                "waiting": Out(1),
                "consumed": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, interface = Module(), self.plan.interface
        side, beat = interface.input, self.valid & self.ready
        m.submodules.pacer = pacer = Pacer(interface.pace(side))
        m.submodules.part = part = Counter(side.parts)
        m.submodules.channel = channel = Counter(interface.rate.channels if side.interleaved else 1)
        held, pending = registered(m, "held", self.data, enable=self.ready), Signal(name="pending")
        stored = self.writes & part.last
        m.d.sync += pending.eq(beat | pending & ~stored)
        m.d.comb += [
            pacer.beat.eq(beat),
            self.writes.eq(pending & self.free),
            self.word.eq(held.word_select(part.value, len(self.word))),
            part.advance.eq(self.writes),
            channel.advance.eq(stored),
        ]
        last_sample = self._place(m, part.value, stored & channel.last)
        self._turn(m, stored, channel, last_sample)
        m.d.comb += self.misplaced.eq(beat & (self.last != last_sample))

        taken, consumed = Signal(2, name="taken"), Signal(2, name="consumed")
        with m.If(beat & channel.last & last_sample):
            m.d.sync += taken.eq(taken + 1)
        with m.If(self.consumed):
            m.d.sync += consumed.eq(consumed + 1)
        m.d.sync += self.ready.eq(pacer.due_next & (taken ^ consumed != 2))
        arrived = delayed(m, "taken", taken, WORD_CLOCKS * side.parts - 1, reset=True)
        m.d.comb += self.waiting.eq(arrived != consumed)
        return m

    def _place(self, m: Module, part: Signal, advance: Any) -> Signal:
        """Count samples. Returns whether the present one ends its frame."""
        side, digits = self.plan.interface.input, self.plan.numbering.input_digits
        m.submodules.places = places = Decoder(self.plan.program.entries)
        sample, last_sample = Signal.like(places.index, name="sample"), Signal(init=side.frame == 1)
        digits = digits.without_low(side.parts - 1)
        if side.frame > 1:
            after = following(sample, digits)
            wraps = side.frame == 1 << len(sample)
            with m.If(advance):
                m.d.sync += [
                    sample.eq(after if wraps else Mux(last_sample, 0, after)),
                    last_sample.eq(sample == int(digits.counts(side.frame)[-2])),
                ]
        m.d.comb += [
            places.index.eq(sample),
            places.term.eq(part),
            self.row.eq(places.word.row),
            self.column.eq(places.word.column),
        ]
        return last_sample

    def _turn(self, m: Module, stored: Any, channel: Counter, last_sample: Signal) -> None:
        """Each channel's frame is one turn of the memory after the one before."""
        after = stepped_back(self.turn, self.plan.program.storage.rows)
        if channel.modulus == 1:
            with m.If(stored & last_sample):
                m.d.sync += self.turn.eq(after)
            return
        first_turn = Signal.like(self.turn)
        with m.If(stored):
            m.d.sync += self.turn.eq(Mux(channel.last & ~last_sample, first_turn, after))
            with m.If(channel.last & last_sample):
                m.d.sync += first_turn.eq(after)
