"""What holds words between a pipeline's units, for its estimate."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
from amaranth.utils import ceil_log2

from hwgen.arithmetic import round_up
from hwgen.arrays import IntArray
from hwgen.schedule.bill import Bill
from hwgen.schedule.pipeline.count_control import Control
from hwgen.schedule.pipeline.graph import Node, Operand
from hwgen.schedule.pipeline.routes import Feed, MemoryRead, Tap, lay_out, route
from hwgen.schedule.pipeline.thresholds import (
    BLOCK_BITS,
    BLOCK_DEPTH,
    HELD_WORDS,
    ODD_BITS,
    SHALLOW_WORDS,
    STACKED,
    holds_words,
)
from hwgen.schedule.pipeline.timing import Timing


def count_memory(bill: Bill, bits: int, words: int) -> None:
    words = 1 << ceil_log2(words) if words in STACKED else words
    odd = bits % BLOCK_BITS
    splits = words <= BLOCK_DEPTH and odd < bits and 0 < odd <= ODD_BITS
    for part in (bits - odd, odd) if splits else (bits,):
        bill.ram(part, words)


def _ring(bill: Bill, bits: int, words: int) -> None:
    late = 1 + (words > SHALLOW_WORDS)
    count_memory(bill, bits, words)
    bill.counter(words)
    bill.registers(bits * (late - 1) + ceil_log2(words) * late)


def _line(bill: Bill, bits: int, clocks: int) -> None:
    if clocks <= bill.target.register_delay:
        bill.delay(bits, clocks)
    else:
        _ring(bill, bits, clocks - (clocks > SHALLOW_WORDS))


def count_feedback(bill: Bill, bits: int, clocks: int, words: int, *, has_gaps: bool) -> None:
    """A butterfly's delay of so many clocks, which holds at most so many words."""
    if not has_gaps and holds_words(words, clocks, bill.target):
        bill.registers(bits * words + clocks - clocks // words)
    elif not has_gaps and (clocks == words or clocks <= SHALLOW_WORDS // 2):
        _line(bill, bits, clocks)
    elif words == 1:
        bill.registers(bits)
    else:
        count_memory(bill, bits, words)
        bill.registers(bits * (words > SHALLOW_WORDS) + ceil_log2(words))


class Storage:
    """Operands are counted as they are read, and `finish` adds the delays that they tap."""

    def __init__(self, bill: Bill, timing: Timing, channels: int, control: Control) -> None:
        self._bill, self._timing, self._channels, self._control = bill, timing, channels, control
        self._routes = route(timing, channels)
        self._taps: dict[Feed, set[int]] = defaultdict(set)
        self._spacings: dict[Feed, int] = {}
        #: For each stream, the first stream of its unit. Only one unit's delays share a memory.
        self._owner = np.zeros(len(timing.streams), dtype=np.int64)
        for first in sorted(timing.first_stream.values()):
            self._owner[first:] = first

    def is_tap(self, node: Node) -> bool:
        ways = self._routes.of[node].ways if isinstance(node, Operand) else []
        return len(ways) == 1 and isinstance(ways[0], Tap)

    def count_operand(self, node: Operand, times: IntArray, wanted: set[int], bits: int) -> bool:
        """Returns whether it is a plain tap, and so needs no registers to wait in."""
        found, plain = self._routes.of[node], self.is_tap(node)
        inputs: list[object] = []
        for way in found.ways:
            if isinstance(way, MemoryRead):
                self._memory(way, times, bits)
                inputs.append(way)
            else:
                inputs += [self._tap(way.feed, way.clocks + n) for n in (wanted if plain else {0})]
        if not plain:
            self._bill.mux(bits, len(set(inputs)))
            choice = np.array([inputs.index(each) for each in inputs])
            self._control.table(times, choice[found.choice], node.used)
        return plain

    def _bits(self, feed: Feed) -> int:
        return int(self._timing.bits[feed.nodes(self._timing)].max(initial=1))

    def _spacing(self, feed: Feed) -> int:
        """The clocks for which one register can hold a word of the feed."""
        if feed not in self._spacings:
            period = self._timing.period
            phases = np.sort(self._timing.time[feed.nodes(self._timing)] % period)
            least = int(np.diff(phases, append=phases[0] + period).min())
            self._spacings[feed] = least if self._timing.holds else 1
        return self._spacings[feed]

    def _is_held(self, feed: Feed, clocks: int) -> bool:
        spacing = self._spacing(feed)
        return spacing > 1 and clocks <= spacing * self._bill.target.register_delay

    def _tap(self, feed: Feed, clocks: int) -> Tap:
        clocks = round_up(clocks, self._spacing(feed)) if self._is_held(feed, clocks) else clocks
        self._taps[feed].add(clocks)
        return Tap(feed, clocks)

    def _memory(self, way: MemoryRead, times: IntArray, bits: int) -> None:
        bill, timing, used = self._bill, self._timing, way.used
        frames = way.delay * self._channels
        layout = lay_out(timing, way.source[used], frames[used], times[used])
        count_memory(bill, bits, layout.depth)
        bill.registers(bits)
        most = int(layout.copies.max())
        row = np.minimum(np.searchsorted(layout.nodes, way.source), len(layout.nodes) - 1)
        # Words with fewer copies than the most take a mask and an offset for the low bits.
        fields = [layout.address // most]
        if (layout.copies < most).any():
            fields += [layout.copies - 1, layout.address % most]
        for field in fields:
            self._control.table(times - 2, field[row], used)
            self._control.table(timing.time[layout.nodes], field)
        self._control.strobe(timing.time[layout.nodes])
        for clocks in (timing.time[layout.nodes], times[used]):
            # Writes and reads each count frames, once for each period that they span.
            counters = int(np.ptp(clocks)) // timing.period + 1
            for _ in range(counters):
                bill.counter(most)
            bill.mux(ceil_log2(most), counters)
            bill.registers(ceil_log2(most))
            bill.logic(ceil_log2(most), 4)
        if oldest := int(frames[used].max()):
            bill.counter(oldest + 1)
            bill.adder(2 * oldest.bit_length())
            self._control.table(times - 2, frames, used)

    def finish(self) -> None:
        bill, lines = self._bill, Counter[tuple[int, int]]()
        # Feeds with the same times share the strobe that moves their held words, and its delays.
        strobes = Counter[bytes]()
        for feed, taps in self._taps.items():
            bits, spacing = self._bits(feed), self._spacing(feed)
            if held := max((clocks for clocks in taps if self._is_held(feed, clocks)), default=0):
                key = self._timing.time[feed.nodes(self._timing)].tobytes()
                strobes[key] = max(strobes[key], held - spacing)
            for before, after in pairwise(sorted({0, *taps})):
                if self._is_held(feed, after):
                    bill.registers(bits * (after - before) // spacing)
                elif after - before <= bill.target.register_delay:
                    # With no tap at its start, a line goes on from the register that feeds it.
                    joined = not (before or feed.frames or 0 in taps)
                    bill.delay(bits, after - before + joined)
                    bill.registers(-bits * joined)
                else:
                    lines[self._owner[feed.stream], after - before] += bits
        for when, clocks in strobes.items():
            self._control.strobe(np.frombuffer(when, dtype=np.int64))
            bill.registers(clocks)
        for (_, clocks), bits in lines.items():
            _line(bill, bits, clocks)
        self._history()

    def _history(self) -> None:
        history, chains = self._routes.history, defaultdict[tuple[int, int], list[Feed]](list)
        for feed in sorted(history):
            chains[feed.stream, feed.stage].append(feed)
        links: Counter[tuple[int, bytes, int]] = Counter()
        for feeds in chains.values():
            nodes, before = feeds[0].nodes(self._timing), 0
            needed = [np.isin(nodes, list(history[feed])) for feed in feeds]
            for feed, kept in zip(feeds, np.logical_or.accumulate(needed[::-1])[::-1], strict=True):
                words = int(kept.sum()) * (feed.frames - before) * self._channels
                times = self._timing.time[nodes[kept]]
                links[self._owner[feed.stream], times.tobytes(), words] += self._bits(feed)
                before = feed.frames
        for (_, when, words), bits in links.items():
            times = np.frombuffer(when, dtype=np.int64)
            self._control.strobe(times)
            if words <= HELD_WORDS or times.min() <= (words > SHALLOW_WORDS):
                self._bill.registers(bits * words)
            else:
                _ring(self._bill, bits, words)
                self._bill.mask(bits * (words <= SHALLOW_WORDS))
                self._bill.logic(2)
                self._bill.registers(3)
