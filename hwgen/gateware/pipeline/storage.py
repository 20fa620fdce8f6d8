"""What holds words between units: delay lines, the history of earlier frames, and memories."""

from dataclasses import dataclass

import numpy as np
from amaranth.hdl import Cat, Const, Mux, Signal, Value, signed

from hwgen.arithmetic import round_up
from hwgen.arrays import BoolArray, IntArray
from hwgen.gateware.parts.values import fitted
from hwgen.gateware.pipeline.circuit import Circuit, width_of
from hwgen.gateware.pipeline.delays import DelayLine, SampleDelay, read_clocks
from hwgen.gateware.pipeline.slots import Slots
from hwgen.gateware.pipeline.timeline import Timeline
from hwgen.schedule.pipeline.graph import Operand
from hwgen.schedule.pipeline.plan import PipelinePlan
from hwgen.schedule.pipeline.routes import Feed, Layout, MemoryRead, Tap, lay_out, route
from hwgen.schedule.pipeline.thresholds import HELD_WORDS, SHALLOW_WORDS
from hwgen.schedule.pipeline.timing import RAM_CLOCKS
from hwgen.targets import TARGETS

#: The most bits of LUT RAM, and of block RAM, on one address. More would slow the counter.
_SHALLOW_BITS, _DEEP_BITS = 72, 288

#: What goes into a delay, and what comes out.
_Link = tuple[Value, Signal]


@dataclass(frozen=True)
class _Stream:
    circuit: Circuit
    timeline: Timeline
    word: Value


class Storage:
    """Gives each operand its word. Storage lies in the module of the stream that fills it.

    Taps are handed out first. `build` then makes the delays, with equal ones side by side in one
    memory.
    """

    def __init__(self, plan: PipelinePlan) -> None:
        self._timing, self._channels = plan.timing, plan.interface.rate.channels
        self._node_bits = plan.timing.bits
        self._target = TARGETS[plan.interface.rate.target]
        self._spacings: dict[Feed, int] = {}
        self._routes = route(plan.timing, self._channels)
        self._streams: dict[int, _Stream] = {}
        self._taps: dict[Feed, dict[int, Signal]] = {}

    def add_stream(self, stream: int, circuit: Circuit, timeline: Timeline, word: Value) -> None:
        self._streams[stream] = _Stream(circuit, timeline, word)

    def stream(self, stream: int) -> Value:
        return self._streams[stream].word

    def operand(self, operand: Operand, slots: Slots, clocks: int = 0) -> Value:
        """The operand's word in its slot, straight from the multiplexer.

        One that `is_tap` can be had so many `clocks` later, from a later tap.
        """
        found = self._routes.of[operand]
        words = [
            self._tap(way.feed, way.clocks + clocks)
            if isinstance(way, Tap)
            else self._read(way, slots)
            for way in found.ways
        ]
        # Several taps may be one register, which holds its word.
        distinct = {id(word): word for word in words}
        number = np.array([list(distinct).index(id(word)) for word in words])
        # A shared stream is as wide as its widest stage.
        options = [fitted(word, self._bits(operand)) for word in distinct.values()]
        return slots.choose("operand", options, number[found.choice], operand.used)

    def is_tap(self, operand: Operand) -> bool:
        """Whether the operand needs no multiplexer and no memory of its own."""
        way, *others = self._routes.of[operand].ways
        return not others and isinstance(way, Tap)

    def is_defined(self, operand: Operand, times: IntArray) -> bool:
        """Whether the operand is some real word at these times, used or not."""
        way, *others = self._routes.of[operand].ways
        if others or not isinstance(way, Tap) or way.feed.frames:
            return False
        made = self._timing.time[self._timing.streams[way.feed.stream]]
        return bool(np.isin(times - way.clocks, made).all())

    def _bits(self, operand: Operand) -> int:
        return int(self._node_bits[operand.source[operand.used]].max())

    def _spacing(self, feed: Feed) -> int:
        """The fewest clocks between two words of a feed."""
        if feed not in self._spacings:
            period = self._timing.period
            phases = np.sort(self._timing.time[feed.nodes(self._timing)] % period)
            self._spacings[feed] = int(np.diff(phases, append=phases[0] + period).min())
        return self._spacings[feed]

    def _held_clocks(self, feed: Feed) -> int:
        """Up to this delay, a feed with gaps passes through registers that hold each word."""
        spacing = self._spacing(feed)
        return (
            0 if spacing == 1 or self._target.lut_shifts else spacing * self._target.register_delay
        )

    def _tap(self, feed: Feed, clocks: int) -> Signal:
        taps, stream = self._taps.setdefault(feed, {}), self._streams[feed.stream]
        if clocks <= self._held_clocks(feed):
            clocks = round_up(clocks, self._spacing(feed))
        if clocks not in taps:
            bits, name = len(stream.word), stream.circuit.name
            if feed.frames:
                bits, name = min(bits, int(self._node_bits[feed.stage])), f"{name}_ago{feed.frames}"
            taps[clocks] = stream.circuit.signal(f"{name}_after{clocks}", signed(bits))
        return taps[clocks]

    def build(self) -> None:
        self._build_history()
        lines: dict[tuple[Circuit, int], list[_Link]] = {}
        for feed, taps in self._taps.items():
            circuit, word, before = self._streams[feed.stream].circuit, self._tap(feed, 0), 0
            if not feed.frames:
                circuit.connect(word, self.stream(feed.stream))
            if any(0 < clocks <= self._held_clocks(feed) for clocks in taps):
                strobe = circuit.wire("arrives", self._written(feed, circuit)[1].strobe("arrives"))
            for clocks in sorted(taps)[1:]:
                if clocks <= self._held_clocks(feed):
                    *early, last = range(before, clocks, self._spacing(feed))
                    for wait in early:
                        word = circuit.register("held", word, enable=circuit.delay(strobe, wait))
                    circuit.drive(taps[clocks], word, enable=circuit.delay(strobe, last))
                elif clocks - before <= self._target.register_delay:
                    circuit.drive(taps[clocks], circuit.delay(word, clocks - before - 1))
                else:
                    lines.setdefault((circuit, clocks - before), []).append((word, taps[clocks]))
                word, before = taps[clocks], clocks
        for (circuit, clocks), links in lines.items():
            for group in _side_by_side(links, clocks):
                _join(circuit, "line", DelayLine(_width(group), clocks), group)

    def _build_history(self) -> None:
        """Chains of delayed feeds. Each link holds only the words that are still to be read."""
        history = self._routes.history
        chains: dict[tuple[int, int], list[Feed]] = {}
        for feed in sorted(history):
            chains.setdefault((feed.stream, feed.stage), []).append(feed)
        alike: dict[tuple[Circuit, bytes, int], tuple[Slots, BoolArray, list[_Link]]] = {}
        for (stream, _), feeds in chains.items():
            nodes, slots = self._written(feeds[0], self._streams[stream].circuit)
            needed = [np.isin(nodes, list(history[feed])) for feed in feeds]
            word, before = self.stream(stream), 0
            for feed, kept in zip(feeds, np.logical_or.accumulate(needed[::-1])[::-1], strict=True):
                words = int(kept.sum()) * (feed.frames - before) * self._channels
                later = self._tap(feed, 0)
                key = slots.circuit, slots.times[kept].tobytes(), words
                alike.setdefault(key, (slots, kept, []))[2].append(
                    (fitted(word, len(later)), later)
                )
                word, before = later, feed.frames
        for (circuit, _, words), (slots, kept, links) in alike.items():
            # A memory is addressed ahead of its word, which the first clocks do not allow.
            registers = HELD_WORDS if slots.times.min() >= read_clocks(words) else words
            for group in _side_by_side(links, words):
                delay = SampleDelay(_width(group), words, registers=registers)
                circuit.connect(delay.advance, (slots - delay.lead).strobe("keep", kept))
                _join(circuit, "history", delay, group)

    def _written(self, feed: Feed, circuit: Circuit) -> tuple[IntArray, Slots]:
        nodes = feed.nodes(self._timing)
        return nodes, Slots(self._streams[feed.stream].timeline, circuit, self._timing.time[nodes])

    def _read(self, way: MemoryRead, slots: Slots) -> Value:
        """In the slots that use it, a word so many launches old, or zero before there is one."""
        circuit, source, used, frames = (
            slots.circuit,
            way.source,
            way.used,
            way.delay * self._channels,
        )
        word = fitted(self._tap(way.feed, 0), int(self._node_bits[source[used]].max()))
        written, write_slots = self._written(way.feed, circuit)
        layout = lay_out(self._timing, source[used], frames[used], slots.times[used])
        kept = np.isin(written, layout.nodes)
        word = circuit.ram(
            "store",
            layout.depth,
            word,
            write=_address("write", layout, write_slots, written, 0 * written, kept),
            read=_address("read", layout, slots - (RAM_CLOCKS - 1), source, frames, used),
            strobe=write_slots.strobe("keep", kept),
        )
        oldest = int(frames[used].max())
        if oldest:
            early = slots - 2
            age, least = early.age(oldest, used & (frames > 0)), early.table("ago", frames, used)
            unwritten = age != oldest if isinstance(least, Const) else age < least
            word = Mux(circuit.register("unwritten", unwritten), 0, word)
        return circuit.register("store_word", word)


def _width(links: list[_Link]) -> int:
    return sum(len(word) for word, _ in links)


def _side_by_side(links: list[_Link], depth: int) -> list[list[_Link]]:
    most = _SHALLOW_BITS if depth <= SHALLOW_WORDS else _DEEP_BITS
    groups: list[list[_Link]] = []
    for link in links:
        if not groups or _width([*groups[-1], link]) > most:
            groups.append([])
        groups[-1].append(link)
    return groups


def _join(circuit: Circuit, name: str, delay: DelayLine | SampleDelay, links: list[_Link]) -> None:
    circuit.add(name, delay)
    circuit.connect(delay.i, Cat(word for word, _ in links))
    circuit.connect(Cat(later for _, later in links), delay.o)


def _address(
    name: str, layout: Layout, slots: Slots, nodes: IntArray, frames: IntArray, used: BoolArray
) -> Value:
    """A node's place, with the number of its frame in the bits that its copies take."""
    row = np.minimum(np.searchsorted(layout.nodes, nodes), len(layout.nodes) - 1)
    address, copies = layout.address[row], layout.copies[row]
    most = int(layout.copies.max())
    if most == 1:
        return slots.table(f"{name}_place", address, used)
    early, copied, bits = slots - 1, used & (copies > 1), width_of(most)
    frame = early.count(most, care=copied)
    if (frames[copied] % most).any():
        frame = (frame + early.table(f"{name}_back", -frames % most, copied))[:bits]
    if (copies[used] < most).any():
        frame &= early.table(f"{name}_mask", copies - 1, used)
        frame |= early.table(f"{name}_offset", address % most, used)
    low = slots.circuit.register(f"{name}_frame", frame)
    return Cat(low, slots.table(f"{name}_place", address >> bits, used))
