"""The two cores of an image's transform."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from hwgen.gateware.image.sequencer import AnalysisSequencer, SynthesisSequencer
from hwgen.gateware.image.unit import PassUnit
from hwgen.gateware.parts import Counter, Fifo, Ram, Round, Saturate, SkidBuffer
from hwgen.gateware.parts.values import delayed, registered, wire
from hwgen.gateware.streams import StreamComponent
from hwgen.schedule.image.plan import ISSUE_CLOCKS, ImagePlan
from hwgen.schedule.image.slots import band_bits
from hwgen.targets import TARGETS


class _ImageCore(StreamComponent):
    def __init__(self, plan: ImagePlan) -> None:
        self._plan, path = plan, plan.path
        self._target = TARGETS[plan.interface.rate.target]
        source, sink = (
            (path.subbands, path.pixels) if path.synthesis else (path.pixels, path.subbands)
        )
        super().__init__(plan.interface, source.bits, sink.bits, overflow=path.synthesis)
        #: The flags of all that clamps.
        self._clamped: list[Value] = []

    def _intake(self, m: Module, is_open: Value) -> Any:
        """The input stream, behind registers. It is shut in the clock after a reset."""
        m.submodules.intake = intake = SkidBuffer(self.i.payload.shape())
        awake = registered(m, "awake", is_open, reset=True)
        m.d.comb += [
            intake.i.payload.eq(self.i.payload),
            intake.i.valid.eq(self.i.valid & awake),
            self.i.ready.eq(intake.i.ready & awake),
        ]
        return intake.o

    def _late(self, m: Module, name: str, value: Value, clocks: int) -> Value:
        """A word, so many clocks later: round a small memory where that is cheaper."""
        if clocks <= self._target.register_delay or not self._target.lut_memory:
            return delayed(m, name, value, clocks)
        m.submodules[name] = ring = Ram(value.shape(), clocks)
        m.submodules[f"{name}_place"] = place = Counter(clocks)
        m.d.comb += [
            place.advance.eq(1),
            ring.read_address.eq(place.value),
            ring.write_enable.eq(1),
            ring.write_address.eq(_behind(m, f"{name}_behind", place.value, clocks - 1)),
            ring.write_data.eq(value),
        ]
        return ring.read_data

    def _level(
        self, m: Module, index: int, tick: Value, first: Value, word: Value
    ) -> tuple[Value, Value]:
        """The tick and the word at the end of a level."""
        plan, name = self._plan, f"level{index + 1}"
        grid = plan.slots(synthesis=plan.path.synthesis).grids[index]
        for count, unit in enumerate(plan.units[index]):
            own = f"{name}_{unit.sized.work.name}"
            m.submodules[own] = part = PassUnit(unit, grid, count, self._target)
            m.d.comb += [part.tick.eq(tick), part.first.eq(first), part.i.eq(word)]
            self._clamped += [] if unit.sized.margin is None else [part.overflow]
            tick, word = delayed(m, f"{own}_tick", tick, unit.latency, reset=True), part.o
            if count < len(plan.units[index]) - 1:
                first = delayed(m, f"{own}_first", first, unit.latency)
        return tick, word

    def _output(self, m: Module, gives: Value, marks: Value, word: Value) -> Value:
        """`gives` and `marks`, which are `last` and `user`, come with the slot. Returns whether a
        slot may give a word."""
        clocks, word = self._plan.datapath_clocks, registered(m, "result", word)
        write = delayed(m, "gives", gives, clocks, reset=True)
        beat = Cat(word, self._late(m, "marks", marks, clocks))
        if not self.interface.rate.backpressure:
            m.d.sync += self.o.valid.eq(write)
            m.d.comb += Value.cast(self.o.payload).eq(registered(m, "beat", beat, enable=write))
            return Const(1)
        m.submodules.queue = queue = Fifo(len(beat), self._plan.output_depth)
        m.d.comb += [
            queue.claim.eq(gives),
            queue.write.eq(write),
            queue.data.eq(beat),
            queue.o.ready.eq(self.o.ready),
            self.o.valid.eq(queue.o.valid),
            Value.cast(self.o.payload).eq(queue.o.payload),
        ]
        return queue.room


def _behind(m: Module, name: str, count: Value, init: int) -> Signal:
    """What a count that moves in every clock was before."""
    before = Signal(count.shape(), name=name, init=init)
    m.d.sync += before.eq(count)
    return before


class ImageAnalysis(_ImageCore):
    """Pixels in, subband words out. It drops pixels until one has `user` to start an image.

    That raises `frame_error`, and so does any other `user` or `last` that is out of place.
    """

    def elaborate(self, platform: Any) -> Module:
        m, plan, path = Module(), self._plan, self._plan.path
        m.submodules.sequencer = order = AnalysisSequencer(plan.slots(synthesis=False))
        pixels, room = self._intake(m, Const(1)), Signal(name="room")
        beat, may_go = pixels.payload, order.due & room
        is_stray = order.starts & ~beat.user
        m.d.comb += [
            order.go.eq(may_go & (~order.takes | (pixels.valid & ~is_stray))),
            pixels.ready.eq(may_go & order.takes),
        ]
        misplaced = (beat.user != order.starts) | (beat.last != order.ends_line)
        with m.If(registered(m, "wrong", pixels.valid & pixels.ready & misplaced, reset=True)):
            m.d.sync += self.flags["frame_error"].eq(1)

        word, clocks = delayed(m, "pixel", beat.data, ISSUE_CLOCKS), ISSUE_CLOCKS
        given: Value | None = None
        for index, passes in enumerate(path.levels):
            tick = delayed(m, f"tick{index + 1}", order.ticks[index], clocks, reset=True)
            first = delayed(m, f"first{index + 1}", order.begins[index], clocks)
            tick, word = self._level(m, index, tick, first, word)
            shift = passes[-1].output.fraction_bits - path.subbands.fraction_bits
            m.submodules[f"round{index + 1}"] = last = Round(
                len(word), max(shift, 0), path.rounding
            )
            own = Signal(signed(self.output_bits), name=f"subband{index + 1}")
            m.d.comb += [last.i.eq(word), own.eq(last.o.shift_left(max(-shift, 0)))]
            # A level that ticks replaces what the finer ones gave in that slot.
            if given is not None:
                own = Mux(
                    tick, own, self._late(m, f"bypass{index + 1}", given, plan.level_clocks[index])
                )
            given, clocks = own, clocks + plan.level_clocks[index]
        assert given is not None
        m.d.comb += room.eq(
            self._output(m, order.go & order.gives, Cat(order.last, order.tag), given)
        )
        return m


class ImageSynthesis(_ImageCore):
    """Subband words in, in the order of analysis, and pixels out.

    It counts the words from reset. A `user` or `last` that differs raises `frame_error`.
    """

    def elaborate(self, platform: Any) -> Module:
        m, plan, path = Module(), self._plan, self._plan.path
        m.submodules.sequencer = order = SynthesisSequencer(plan.slots(synthesis=True))
        queues, room = self._queues(m), Signal(name="room")
        missing = Cat(order.takes[n] & ~queue.o.valid for n, queue in queues.items())
        m.d.comb += order.go.eq(order.due & room & ~missing.any())
        m.d.comb += [queue.o.ready.eq(order.go & order.takes[n]) for n, queue in queues.items()]
        oldest: Value = Const(0, signed(1))
        for n, queue in queues.items():
            oldest = Mux(order.takes[n], queue.o.payload.as_signed(), oldest)
        own, clocks = delayed(m, "subband", oldest, ISSUE_CLOCKS), ISSUE_CLOCKS
        deeper: tuple[Value, Value] | None = None
        for index, passes in reversed(list(enumerate(path.levels))):
            word = own.shift_left(passes[0].input.fraction_bits - path.subbands.fraction_bits)
            tick = delayed(m, f"tick{index + 1}", order.ticks[index], clocks, reset=True)
            first = delayed(m, f"first{index + 1}", order.begins[index], clocks)
            deeper = self._level(m, index, tick, first, Mux(*deeper, word) if deeper else word)
            clocks += plan.level_clocks[index]
            if index:
                own = self._late(m, f"bypass{index + 1}", own, plan.level_clocks[index])
        assert deeper is not None
        marks = Cat(order.ends_line, order.starts)
        m.d.comb += room.eq(self._output(m, order.go & order.gives, marks, deeper[1]))
        m.d.comb += self.flags["overflow"].eq(Cat(self._clamped).any())
        return m

    def _queues(self, m: Module) -> dict[int, Fifo]:
        """One for each level that has words. They are sorted as analysis would give them."""
        plan, path = self._plan, self._plan.path
        m.submodules.arrivals = order = AnalysisSequencer(plan.slots(synthesis=False))
        # It opens with the first word's slot, so that the latency does not hold the wait for that.
        begun = Signal()
        m.d.sync += begun.eq(begun | (order.gives & order.due))
        words = self._intake(m, begun)
        beat, level, queues, full = words.payload, order.tag[2 * band_bits(path.pyramid) :], {}, []
        taken = registered(m, "taken", beat.data)
        for index, depth in enumerate(plan.queue_depths):
            if not depth:
                continue
            bits, is_own = path.held(index).bits, order.gives & (level == index + 1)
            m.submodules[f"waiting{index + 1}"] = queues[index] = queue = Fifo(bits, depth)
            m.submodules[f"clamp{index + 1}"] = clamp = Saturate(len(taken), bits)
            m.d.comb += [
                queue.claim.eq(order.go & is_own),
                queue.write.eq(registered(m, f"write{index + 1}", queue.claim, reset=True)),
                clamp.i.eq(taken),
                clamp.valid.eq(queue.write),
                queue.data.eq(clamp.o),
            ]
            full.append(is_own & ~queue.room)
            self._clamped.append(clamp.overflow)
        may_go = wire(m, "may_take", order.due & ~Cat(full).any())
        m.d.comb += [
            order.go.eq(may_go & (~order.gives | words.valid)),
            words.ready.eq(may_go & order.gives),
        ]
        misplaced = (beat.user != order.tag) | (beat.last != order.last)
        with m.If(registered(m, "wrong", words.valid & words.ready & misplaced, reset=True)):
            m.d.sync += self.flags["frame_error"].eq(1)
        return queues


def image_component(plan: ImagePlan) -> StreamComponent:
    return (ImageSynthesis if plan.path.synthesis else ImageAnalysis)(plan)
