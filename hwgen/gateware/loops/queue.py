"""The output queue."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hwgen.gateware.parts import Counter, Ram
from hwgen.gateware.parts.values import registered
from hwgen.schedule.interface import Side
from hwgen.schedule.loops.plan import LUT_WORDS, QUEUE_RESERVE
from hwgen.targets import Target


class Queue(wiring.Component):
    """Takes frames word by word, channel after channel, and gives beats in the order of `side`.

    `depth` is a power of two: in words, and for each channel if the side interleaves them.

    write, word, ends : in. A word, at most every other clock, and whether it ends its frame.
    full              : out, a clock late. At most `QUEUE_RESERVE` more words may be written.
    valid, ready, data, last, channel : the stream, from registers. A word is there three clocks
                        after its write, or after that of its last channel. Words leave at most
                        every other clock.
    """

    def __init__(self, side: Side, channels: int, bits: int, depth: int, target: Target) -> None:
        self.side, self.channels, self.depth, self.target = side, channels, depth, target
        super().__init__(
            {
                "write": In(1),
                "word": In(bits),
                "ends": In(1),
                "full": Out(1),
                "valid": Out(1),
                "ready": In(1),
                "data": Out(bits * side.parts),
                "last": Out(1),
                "channel": Out(range(channels)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, side = Module(), self.side
        lanes, bits = self.channels if side.interleaved else 1, exact_log2(self.depth)
        in_luts = self.target.lut_memory and self.depth * lanes <= LUT_WORDS
        m.submodules.memory = memory = Ram(
            len(self.word), self.depth * lanes, registered=not in_luts
        )
        m.submodules.part = part = Counter(side.parts)
        m.submodules.sample = sample = Counter(side.frame)
        m.submodules.channel = channel = Counter(self.channels)
        head, lane, whole = self._writing(m, lanes, bits)

        oldest = Signal(bits + 1 - len(part.value))
        tail, available = Cat(part.value, oldest), Signal(name="available")
        load, beat = available & ~self.valid, self.valid & self.ready
        m.d.sync += [
            available.eq((whole != tail) & ~load),
            self.valid.eq(load & part.last | self.valid & ~self.ready),
        ]
        # The pointer and the channel being read run ahead of the beat on the port.
        m.submodules.read_lane = read_lane = Counter(lanes)
        with m.If(load & part.last & read_lane.last):
            m.d.sync += oldest.eq(oldest + 1)
        level = (head - oldest.shift_left(len(part.value)))[: bits + 1]
        m.d.comb += [
            memory.write_enable.eq(self.write),
            memory.write_address.eq(Cat(head[:bits], lane)),
            memory.write_data.eq(self.word),
            memory.read_address.eq(Cat(tail[:bits], read_lane.value)),
            part.advance.eq(load),
            read_lane.advance.eq(load & part.last),
            sample.advance.eq(beat & channel.last if side.interleaved else beat),
            channel.advance.eq(beat if side.interleaved else beat & sample.last),
            self.full.eq(registered(m, "nearly_full", level >= self.depth - QUEUE_RESERVE)),
            self.last.eq(sample.last),
            self.channel.eq(channel.value),
        ]
        words = [registered(m, "word", memory.read_data, enable=load)]
        if side.parts == 2:
            words.insert(0, registered(m, "in_phase", words[0], enable=load))
        m.d.comb += self.data.eq(Cat(*words))
        return m

    def _writing(self, m: Module, lanes: int, bits: int) -> tuple[Value, Value, Value]:
        """The next word's place and lane, and the first place that lacks a word in some lane."""
        m.submodules.write_lane = lane = Counter(lanes)
        head = Signal(bits + 1)
        m.d.comb += lane.advance.eq(self.write & self.ends)
        if lanes == 1:
            with m.If(self.write):
                m.d.sync += head.eq(head + 1)
            return head, lane.value, head
        whole = Signal.like(head)
        with m.If(self.write):
            m.d.sync += head.eq(Mux(self.ends & ~lane.last, whole, head + 1))
            with m.If(lane.last):
                m.d.sync += whole.eq(head + 1)
        return head, lane.value, whole
