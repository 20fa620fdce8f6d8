"""Takes sets of coefficients from a stream, and hands each to the readers at a round's start."""

from typing import Any

from amaranth.hdl import Cat, Const, Fragment, Module, Mux, Signal, Value
from amaranth.lib import wiring

from hwgen.gateware.parts import Counter
from hwgen.gateware.parts.values import registered, wire
from hwgen.gateware.reload.store import Store
from hwgen.gateware.streams import StreamComponent
from hwgen.schedule.reload import ReloadPlan, loaded_terms


class Reloadable(StreamComponent):
    """`block`, with the stream `reload` that fills its store. Samples pass by wires.

    A whole set counts from the first round whose first beat is taken in a later clock than its
    last. `reload.ready` is then low until all earlier rounds have met their coefficients.
    """

    def __init__(self, plan: ReloadPlan, block: StreamComponent) -> None:
        self._plan, self._block = plan, block
        super().__init__(
            plan.interface, block.input_bits, block.output_bits, overflow=True, reload=True
        )

    def elaborate(self, platform: Any) -> Module:
        m, block, store = Module(), self._block, self._block.store
        assert store is not None
        store.readers.clear()
        # The block asks for its readers as it is elaborated.
        m.submodules.block = Fragment.get(block, platform)
        wiring.connect(m, wiring.flipped(self.i), block.i)
        wiring.connect(m, block.o, wiring.flipped(self.o))
        whole = self._count(m, store)
        clamped = self._clamp(m, store)
        m.d.comb += [self.flags[name].eq(flag) for name, flag in block.flags.items()]
        m.d.comb += self.flags["overflow"].eq(block.flags.get("overflow", Const(0)) | clamped)

        # A last beat in a clock of reset does not count, and nothing else here heeds a reset.
        before = Signal(reset_less=True)
        newest = wire(m, "newest", before ^ registered(m, "completed", whole, reset=True))
        m.d.sync += [before.eq(newest), store.spare.eq(~newest)]
        self._hand_over(m, store, whole, newest)
        settled = Cat(reader.half == newest for reader in store.readers).all()
        m.d.sync += self.reload.ready.eq(settled & ~whole)
        return m

    def _count(self, m: Module, store: Store) -> Value:
        """Numbers the beats. Returns the strobe of one that completes a set."""
        beat, last = self.reload.valid & self.reload.ready, self.reload.payload.last
        too_long = Signal()
        final = wire(m, "final", store.index == store.reload.count - 1)
        m.d.comb += store.takes.eq(beat & ~too_long)
        with m.If(beat):
            m.d.sync += too_long.eq(~last & (too_long | final))
        with m.If(store.takes):
            m.d.sync += store.index.eq(Mux(last | final, 0, store.index + 1))
            with m.If(last != final):
                m.d.sync += self.flags["reload_error"].eq(1)
        return wire(m, "whole", store.takes & last & final)

    def _clamp(self, m: Module, store: Store) -> Value:
        """Holds words to a symmetric range, so that each can be negated. Returns the flag."""
        data, bits = self.reload.payload.data, store.reload.bits
        sign, low, top = data[-1], data[: bits - 1], data[bits - 1 : -1]
        outside = wire(m, "outside", Mux(sign, ~top.all() | ~low.any(), top.any()))
        end = Cat(1, (~sign).replicate(bits - 2))
        m.d.sync += store.word.eq(Cat(Mux(outside, end, low), sign))
        return registered(m, "clamped", Const(1), enable=store.takes & outside, reset=True)

    def _hand_over(self, m: Module, store: Store, whole: Value, newest: Value) -> None:
        """The input and each reader count turns. A reader moves on at the new set's first."""
        interface = self.interface
        turns = store.turns * loaded_terms(self._plan) // store.round_terms
        beats = interface.round_beats(interface.input)
        m.submodules.beat = beat = Counter(beats)
        m.d.comb += beat.advance.eq(self.i.valid & self.i.ready)
        midway = registered(m, "midway", ~beat.last, enable=beat.advance, reset=True)
        starts = beat.advance & ~midway
        started = Signal(range(turns * self._plan.rounds_inside + 1), name="turns_started")
        first = Signal.like(started, name="first_turn")
        following = wire(m, "starting", (started + Mux(starts, turns, 0))[: len(started)])
        m.d.sync += [started.eq(following), first.eq(Mux(whole, following, first))]
        for number, reader in enumerate(store.readers):
            done = Signal.like(started, name=f"turns_read{number}")
            after = (done + reader.ends)[: len(done)]
            m.d.sync += [done.eq(after), reader.half.eq(Mux(after == first, newest, reader.half))]
