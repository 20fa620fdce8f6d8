"""How words get from the stream that makes them to the port that reads them.

An offset within a frame is a tap on a free-running delay line. Whole frames of delay are held in
storage that moves only with real frames. A port that would need many taps reads a memory instead.
"""

from dataclasses import dataclass, field

import numpy as np

from hwgen.arrays import BoolArray, IntArray
from hwgen.schedule.pipeline.graph import Operand
from hwgen.schedule.pipeline.timing import LONG_LINE, MOST_TAPS, RAM_CLOCKS, Timing

#: A memory of up to so many words takes no more LUTs than one of two.
_LUT_RAM_WORDS = 16


@dataclass(frozen=True, order=True)
class Feed:
    """A stream or, if `frames` is not zero, one stage's words on it from so many frames before."""

    stream: int
    stage: int = 0
    frames: int = 0

    def nodes(self, timing: Timing) -> IntArray:
        """Those that it carries, in order of time."""
        nodes = timing.streams[self.stream]
        return nodes[timing.stage[nodes] == self.stage] if self.frames else nodes


@dataclass(frozen=True)
class Tap:
    feed: Feed
    clocks: int


@dataclass(frozen=True, eq=False)
class MemoryRead:
    """A memory that a feed writes. In the `used` slots it gives `source`, `delay` frames old."""

    feed: Feed
    used: BoolArray
    source: IntArray
    delay: IntArray


@dataclass(frozen=True, eq=False)
class Route:
    """In each slot, an operand is `ways[choice]`."""

    ways: list[Tap | MemoryRead]
    choice: IntArray


@dataclass(eq=False)
class Routes:
    of: dict[Operand, Route] = field(default_factory=dict)
    #: The nodes that are read from each delayed feed.
    history: dict[Feed, set[int]] = field(default_factory=dict)

    @property
    def reads_memory(self) -> bool:
        return any(isinstance(way, MemoryRead) for each in self.of.values() for way in each.ways)


def route(timing: Timing, channels: int) -> Routes:
    routes = Routes()
    for unit, slots in timing.slots.items():
        for operand in unit.nodes:
            if isinstance(operand, Operand):
                routes.of[operand] = _route(operand, slots, timing, channels, routes)
    return routes


def _route(
    operand: Operand, slots: IntArray, timing: Timing, channels: int, routes: Routes
) -> Route:
    source, delay = operand.source, operand.delay
    clocks = slots - operand.lead - timing.time[source]
    stage = np.where(delay > 0, timing.stage[source], 0)
    storable = delay * channels * timing.period + clocks >= RAM_CLOCKS
    ways: list[Tap | MemoryRead] = []
    choice = np.zeros(len(slots), dtype=np.int64)

    def take(way: Tap | MemoryRead, chosen: BoolArray) -> None:
        choice[chosen] = len(ways)
        ways.append(way)
        if way.feed.frames:
            routes.history.setdefault(way.feed, set()).update(source[chosen].tolist())

    for stream in np.unique(timing.stream[source[operand.used]]).tolist():
        here = operand.used & (timing.stream[source] == stream)
        places = np.stack([stage, delay, clocks], axis=1)
        many = len(np.unique(places[here], axis=0)) > MOST_TAPS
        # A line that is mostly gaps is longer than a memory of the same words.
        idle = clocks[here].max() > max(LONG_LINE, 2 * len(timing.streams[stream]))
        stored = here & (storable if (many or idle) and not operand.lead else clocks < 0)
        if stored.any():
            feed = _nearest_feed(stream, stage[stored], delay[stored], clocks[stored])
            take(MemoryRead(feed, stored, source, delay - feed.frames), stored)
        tapped = here & ~stored
        for first, frames, wait in np.unique(places[tapped], axis=0).tolist():
            tap = Tap(Feed(stream, first, frames), wait)
            take(tap, tapped & (places == (first, frames, wait)).all(axis=1))
    return Route(ways, choice)


def _nearest_feed(stream: int, stage: IntArray, delay: IntArray, clocks: IntArray) -> Feed:
    """Old words come from the history that all ports share, so that no memory holds the rest."""
    # A read that comes before its word's turn needs some frames of the delay in its own memory.
    frames = int(delay.min()) - int(clocks.min() < RAM_CLOCKS) * RAM_CLOCKS
    # A link of history pays once it holds most of the delay, and more than two frames.
    if (stage == stage[0]).all() and 2 * frames > max(delay.max(), 4):
        return Feed(stream, int(stage[0]), frames)
    return Feed(stream)


@dataclass(frozen=True, eq=False)
class Layout:
    """A node's word of frame m lies at address[node] + m % copies[node], a power of two."""

    nodes: IntArray
    address: IntArray
    copies: IntArray
    depth: int


def lay_out(timing: Timing, source: IntArray, frames: IntArray, times: IntArray) -> Layout:
    """A memory from which each `source` is used at `times`, `frames` launches after its own."""
    period = timing.period
    nodes, which = np.unique(source, return_inverse=True)
    # No word may be written in the clock in which its address is read, or before.
    addressed = times - (RAM_CLOCKS - 1)
    needed = np.maximum(frames, frames + (addressed - timing.time[source]) // period + 1)
    copies, oldest, until = np.zeros((3, len(nodes)), dtype=np.int64)
    np.maximum.at(copies, which, 1 << np.ceil(np.log2(np.maximum(needed, 1))).astype(np.int64))
    np.maximum.at(oldest, which, frames)
    np.maximum.at(until, which, addressed)

    blocks = []
    for stage in np.unique(timing.stage[nodes]):
        inside = timing.stage[nodes] == stage
        parts = [part for part in (inside & (oldest > 0), inside & (oldest == 0)) if part.any()]
        alike = len({copies[part].max() for part in parts}) == 1
        blocks += (
            [inside] if alike or inside.sum() * copies[inside].max() <= _LUT_RAM_WORDS else parts
        )
    for block in blocks:
        copies[block] = copies[block].max()

    address, depth = np.zeros_like(nodes), 0
    spaces: list[tuple[int, int, BoolArray]] = []
    for block in sorted(blocks, key=lambda block: (-copies[block][0], -block.sum())):
        members = np.flatnonzero(block)
        members = members[np.argsort(timing.time[nodes[members]], kind="stable")]
        size, base = int(copies[block].sum()), depth
        if copies[block][0] == 1 and not oldest[block].any():
            # Blocks that never live at the same point of the period share their addresses.
            alive = np.zeros(period, dtype=bool)
            alive[np.arange(timing.time[nodes[members[0]]], until[block].max() + 1) % period] = True
            for start, room, busy in spaces:
                if room >= size and timing.aligned and not (busy & alive).any():
                    base, busy[alive] = start, True
                    break
            else:
                spaces.append((base, size, alive))
        address[members] = base + np.arange(len(members)) * copies[members]
        depth = max(depth, base + size)
    return Layout(nodes, address, copies, depth)
