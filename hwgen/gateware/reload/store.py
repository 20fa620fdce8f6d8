"""The memories that hold a set of coefficients, as a lowering reads them.

Each has two halves. A reader keeps to one half for a whole round, while the loader fills the other.
A memory holds only the words that its multiplier needs, so that all can be read at once.
"""

import itertools
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Const, Module, Signal, Value, signed
from amaranth.lib.memory import Memory

from hwgen.arrays import IntArray
from hwgen.gateware.comments import describe
from hwgen.gateware.parts import Rom
from hwgen.gateware.parts.values import registered, wire
from hwgen.schedule.plan import Plan
from hwgen.schedule.reload import loaded_terms
from hwgen.schedule.work import FIXED
from hwgen.stages.quantize import signed_bits

#: The name of every such memory. Unlike other RAMs, these keep their first words in the Verilog.
MEMORY_NAME = "coefficient_set"


class Reader(NamedTuple):
    #: High in the last clock of each of its turns.
    ends: Value
    half: Signal


class Store:
    """The lowering asks for readers and tables as it is built. The loader then drives them."""

    def __init__(self, plan: Plan) -> None:
        assert plan.datapath.network.reload is not None
        self.reload, self.round_terms = plan.datapath.network.reload, loaded_terms(plan)
        #: A reader's turns in one round of the block. By default each channel's frame is one.
        self.turns = plan.interface.rate.channels
        self.readers: list[Reader] = []
        self._numbers = itertools.count()
        #: Word `index` of a set comes in. A clock later it is `word`, for the half `spare`.
        self.takes = Signal(name="set_takes")
        self.index = Signal(range(self.reload.count), name="set_index")
        self.word = Signal(signed(self.reload.bits), name="set_word", reset_less=True)
        self.spare = Signal(name="set_spare", reset_less=True)

    def half(self, ends: Value) -> Signal:
        """The half to read, for one who reads in turns that end with this strobe.

        It is right from the clock after a round's first beat has been taken.
        """
        self.readers.append(Reader(ends, Signal(name="set_half", reset_less=True)))
        return self.readers[-1].half

    def held(self, m: Module, word: int, half: Value) -> Value:
        """One word, a clock after `half`. Two registers take the place of a memory."""
        first = int(self.reload.power_up[word])
        coming = Signal(self.word.shape(), name=f"coming{word}", init=first, reset_less=True)
        present = Signal.like(coming, name=f"coefficient{word}")
        with m.If(registered(m, "writes", self.takes & (self.index == word))):
            m.d.sync += coming.eq(self.word)
        with m.If(half != registered(m, "held_half", half)):
            m.d.sync += present.eq(coming)
        return present

    def table(
        self,
        m: Module,
        words: IntArray,
        address: Value,
        half: Value,
        *,
        constants: IntArray | int = 0,
        clocked: bool = True,
    ) -> Value:
        """Word words[address] of the set, or constants[address] where that is `FIXED`.

        It comes a clock later, or at once if not `clocked`. No word may be listed twice.
        """
        if len(words) == 1 and clocked:
            return self.held(m, int(words[0]), half)
        first = np.where(words == FIXED, constants, self.reload.power_up[words])
        bits = max(self.reload.bits, signed_bits(int(first.min()), int(first.max())))
        halves, place_read = Module(), wire(m, "set_address", Cat(half, address))
        halves.submodules[MEMORY_NAME] = memory = Memory(
            shape=signed(bits),
            depth=2 * len(words),
            init=first.repeat(2).tolist(),
            attrs={"no_rw_check": 1},
        )
        write, read = memory.write_port(), memory.read_port(domain="sync" if clocked else "comb")
        writes, place = self._place(halves, words)
        halves.d.comb += [
            write.en.eq(writes),
            write.addr.eq(Cat(self.spare, place)),
            write.data.eq(self.word),
            read.addr.eq(place_read[: len(read.addr)]),
        ]
        describe(halves, f"Two halves of {len(words)} coefficients: one is read, one is loaded.")
        m.submodules[f"set_table{next(self._numbers)}"] = halves
        return read.data

    def _place(self, m: Module, words: IntArray) -> tuple[Value, Value]:
        """Whether a table holds the word that came in a clock ago, and where."""
        places = np.flatnonzero(words != FIXED)
        places = places[np.argsort(words[places])]
        own = words[places]
        low, high = int(own[0]), int(own[-1])
        inside = self.takes & (self.index >= low if low else 1)
        inside &= self.index <= high if high < self.reload.count - 1 else 1
        bits, steps = (len(words) - 1).bit_length(), np.diff(places)
        stride = int(own[1] - own[0]) if len(own) > 1 else 1
        offset = wire(m, "offset", (self.index - low)[: (high - low).bit_length()])
        even = stride.bit_count() == 1 and (np.diff(own) == stride).all()
        if even and ((steps == 1).all() or (steps == -1).all()):
            gap, start = stride.bit_length() - 1, int(places[0])
            rank = Cat(offset[gap:], Const(0, bits))[:bits]
            # start - rank, in a form that takes no adder where `start` is the highest address.
            place = rank + start if (steps == 1).all() else ~(rank + (~start % (1 << bits)))
            writes = registered(m, "writes", inside & ~offset[:gap].any())
            return writes, registered(m, "place", place[:bits])
        entries = np.zeros(high - low + 1, dtype=np.int64)
        entries[own - low] = 2 * places + 1
        m.submodules.places = rom = Rom(bits + 1, entries)
        m.d.comb += rom.address.eq(offset)
        return registered(m, "inside", inside) & rom.data[0], rom.data[1:]
