"""A queue for words that a pipeline makes without ever stalling."""

from typing import Any

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hwgen.gateware.parts.counters import Counter, Credit
from hwgen.gateware.parts.memories import Ram
from hwgen.gateware.parts.values import registered, wire


class Fifo(wiring.Component):
    """Holds `depth` words in a memory, and two more in the registers behind it.

    room        : out, a register. A word can be claimed.
    claim       : in. Takes room for a word, which is written in this clock or any later one.
    write, data : in. The oldest claimed word.
    o           : stream out, from registers, three clocks after the write.
    """

    def __init__(self, bits: int, depth: int) -> None:
        self.depth = depth
        super().__init__(
            {
                "room": Out(1),
                "claim": In(1),
                "write": In(1),
                "data": In(bits),
                "o": Out(stream.Signature(bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, depth = Module(), self.depth
        m.submodules.free = free = Credit(depth, init=depth)
        m.submodules.held = held = Credit(depth)
        m.submodules.head = head = Counter(depth)
        m.submodules.tail = tail = Counter(depth)
        m.submodules.store = store = Ram(len(self.data), depth)
        fetched, moves = Signal(name="fetched"), self.o.ready | ~self.o.valid
        read = wire(m, "read", held.any & (moves | ~fetched))
        m.d.comb += [
            self.room.eq(free.any),
            free.take.eq(self.claim),
            free.give.eq(read),
            held.give.eq(self.write),
            held.take.eq(read),
            tail.advance.eq(self.write),
            head.advance.eq(read),
            store.write_enable.eq(self.write),
            store.write_address.eq(tail.value),
            store.write_data.eq(self.data),
            store.read_enable.eq(read),
            store.read_address.eq(head.value),
            self.o.payload.eq(registered(m, "oldest", store.read_data, enable=fetched & moves)),
        ]
        m.d.sync += [fetched.eq(read | (fetched & ~moves)), self.o.valid.eq(fetched | ~moves)]
        return m
