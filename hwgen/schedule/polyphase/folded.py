"""A filter folded onto lanes of multipliers, which take a sum's taps slot by slot.

The loops, from the outside in: steps, streams, sums, slots, and the clocks of a spread product.
A step starts as soon as its samples are in and the output has room, and then never stalls. It
has one sum, or all those of a frame where they are combined. A stream is one channel, or its I or
its Q.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hwgen.arithmetic import ceil_div
from hwgen.arrays import IntArray
from hwgen.schedule.bill import Bill
from hwgen.schedule.plan import Plan
from hwgen.schedule.polyphase.buffers import Buffer, Traffic, plan_buffers
from hwgen.schedule.polyphase.count_folded import count_folded
from hwgen.schedule.polyphase.filters import Filter
from hwgen.schedule.polyphase.lanes import Lane, Reads
from hwgen.schedule.polyphase.queue import Queue
from hwgen.schedule.sums import TREE_FAN_IN, Spread, tree_levels
from hwgen.targets import TARGETS

#: Clocks from a slot to its address: the sum's origin, and the slot's offset from that.
ADDRESS_CLOCKS = 2
#: Clocks from the operands to their product: a register on each side of the multiplier.
PRODUCT_CLOCKS = 2
#: Clocks from a done sum to the word that is combined from it: operands, their sum, the word.
COMBINE_CLOCKS = 3
#: Synthesis builds a memory of up to so many words from LUTs, which need no clock to read.
SHALLOW = 64
#: Clocks from a step's last beat to the next that it makes room for: start, count, ready.
_READY_CLOCKS = 3


@dataclass(frozen=True, eq=False)
class FoldedPlan(Plan):
    filter: Filter
    lanes: tuple[Lane, ...]
    #: Whether I and Q take turns on the lanes. Else each has lanes of its own.
    parts_in_turn: bool
    #: For a single lane whose product takes several clocks.
    spread: Spread | None = None

    @property
    def slots(self) -> int:
        return int(self.lanes[0].weight.shape[1])

    @property
    def slot_clocks(self) -> int:
        return self.spread.clocks if self.spread else 1

    @property
    def step_sums(self) -> int:
        return len(self.filter.sums) if self.filter.outputs else 1

    @property
    def steps(self) -> int:
        """Steps in a frame of the filter."""
        return len(self.filter.sums) // self.step_sums

    @property
    def turns(self) -> int:
        """Streams of one channel."""
        return self.interface.input.parts if self.parts_in_turn else 1

    @property
    def copies(self) -> int:
        """How often the lanes are built."""
        return self.interface.input.parts // self.turns

    @property
    def streams(self) -> int:
        return self.interface.rate.channels * self.turns

    @property
    def step_clocks(self) -> int:
        return self.streams * self.step_sums * self.slots * self.slot_clocks

    @cached_property
    def heads(self) -> IntArray:
        """For each sum, the newest sample of the frame that is in when its step starts."""
        return heads_of(self.filter)

    @property
    def advances(self) -> IntArray:
        """For each sum, the samples from its head to that of the next step."""
        if self.steps == 1:
            return np.full(len(self.heads), self.filter.down)
        return np.diff(self.heads, append=self.filter.down)

    @property
    def lookahead(self) -> int:
        """Samples past the next step's head that the input takes, so that no source waits."""
        interface = self.interface
        pace = interface.pace(interface.input)
        prompt = ceil_div(max(_READY_CLOCKS - pace, 0), pace * interface.rate.channels)
        # Steps that are not in time with the samples lag by up to one, and by one more for a sink.
        return prompt + 2 * (self.steps > 1) + (interface.period % interface.input.beats != 0)

    @cached_property
    def copied(self) -> Reads | None:
        """The samples that are outputs themselves. Each is read in its sum's last slot."""
        copies = {out.after: out.sample for out in self.filter.outputs if out.sample is not None}
        if not copies:
            return None
        live = np.zeros(self.lanes[0].weight.shape, dtype=bool)
        live[list(copies), -1] = True
        origin = np.array([copies.get(index, min(copies.values())) for index in range(len(live))])
        return Reads(origin, np.zeros(self.slots, dtype=np.int64), live)

    @cached_property
    def _memories(self) -> tuple[list[Buffer], int]:
        """The buffers, and the clocks of a read: one if all are shallow, else two."""
        ports = [reads for lane in self.lanes for reads in (lane.near, lane.far) if reads]
        ports += [self.copied] if self.copied else []
        ahead = self.heads + self.advances + self.lookahead
        for clocks in (1, 2):
            written = np.repeat(ahead[:, None], self.slots, axis=1)
            if clocks == self.streams == self.step_sums == self.slot_clocks == 1:
                # The last of those samples is let in by the step's start, and lands a slot late.
                written[self.advances > 0, 0] -= 1
            traffic = Traffic(self.filter.down, written, clocks + 1, self.slot_clocks > 1)
            buffers = plan_buffers(ports, traffic)
            if max(buffer.depth for buffer in buffers) * self.streams <= SHALLOW:
                break
        return buffers, clocks

    @property
    def buffers(self) -> list[Buffer]:
        return self._memories[0]

    @property
    def read_clocks(self) -> int:
        """From an address to its word, in a register that is cleared where the word is zero."""
        return self._memories[1]

    @property
    def sum_of_phase(self) -> IntArray:
        """For each phase of the filter, its sum."""
        sums, stride = len(self.filter.sums), self.filter.down % self.steps if self.steps > 1 else 1
        return np.argsort(np.arange(sums) * stride % sums)

    def is_deep(self, lane: Lane) -> bool:
        """Whether its coefficients take a clock to read."""
        return lane.weight.size > SHALLOW

    def operand_bits(self, lane: Lane) -> int:
        wide = lane.far or lane.rounded
        return self.filter.operand.bits if wide else self.datapath.formats[0].bits

    @property
    def operand_time(self) -> int:
        """Clocks from a slot to its operands. A pre-adder rounds by its carry in, if that can."""
        return ADDRESS_CLOCKS + self.read_clocks + (self.filter.operand.offset > 1)

    @cached_property
    def block_lanes(self) -> list[Lane]:
        return [lane for lane in self.lanes if lane.takes_block(self.interface.rate.multipliers)]

    @cached_property
    def wired_lanes(self) -> list[Lane]:
        """Lanes of one positive power of two, such as a half-band filter's centre. They need no
        register: their word joins the products of the slot two before, in the same sum."""
        return [
            lane
            for lane in self.lanes
            if np.isin(lane.weight, (0, 1 << lane.shift)).all()
            and not (lane.far or lane.rounded or lane.weight[:, :PRODUCT_CLOCKS].any())
        ]

    @cached_property
    def logic_lanes(self) -> list[Lane]:
        return [lane for lane in self.lanes if lane not in self.block_lanes + self.wired_lanes]

    @cached_property
    def carries(self) -> IntArray:
        """For each sum, what its rows in logic lack, since they invert where they should negate."""
        rows = [row for lane in self.logic_lanes for row in lane.rows]
        lacking = [(row < 0).sum(axis=1) * np.abs(row[row != 0]).min() for row in rows]
        return np.asarray(sum(lacking, 0 * self.heads))

    @property
    def _addends(self) -> int:
        """Terms that are left two clocks after the operands."""
        rows = sum(len(lane.rows) for lane in self.logic_lanes) + bool(self.carries.any())
        return len(self.block_lanes + self.wired_lanes) + ceil_div(rows, TREE_FAN_IN)

    @property
    def done_time(self) -> int:
        """Clocks from the last clock of a sum's last slot to that sum."""
        if self.spread:
            return self.operand_time + self.spread.latency - (self.spread.clocks - 1)
        return self.operand_time + PRODUCT_CLOCKS + tree_levels(self._addends) + 1

    @cached_property
    def queue(self) -> Queue:
        interface, outputs = self.interface, self.filter.outputs
        by_frames = interface.rate.channels > 1 and not interface.output.interleaved
        words = interface.output.frame if outputs or by_frames else 1
        order = tuple(output.position for output in outputs) or tuple(range(words))
        filling = self._step_latency
        if words > 1 and not outputs:
            filling += interface.span(interface.output, (words - 1) * interface.rate.channels)
        jitter = self.steps > 1 or interface.period % interface.output.beats != 0
        # Such a step may start before its even share of the time, by up to a sample's worth.
        filling += jitter * interface.span(interface.output, interface.rate.channels)
        return Queue.sized(
            interface,
            order,
            interface.rate.channels,
            filling,
            turns=self.turns,
            by_frames=bool(outputs),
        )

    @property
    def block_steps(self) -> int:
        """Steps that fill one block of the queue."""
        return 1 if self.filter.outputs else len(self.queue.order)

    @property
    def _step_latency(self) -> int:
        """Clocks from a step's start to the writing of its last word."""
        combining = 1 + COMBINE_CLOCKS if self.filter.outputs else 0
        return self.step_clocks + self.done_time + combining

    @property
    def multipliers(self) -> int:
        return self.copies * len(self.block_lanes)

    @property
    def multiplier_blocks(self) -> int:
        if self.spread:
            return self.copies
        target = TARGETS[self.interface.rate.target]
        return self.copies * sum(
            target.blocks(self.operand_bits(lane), lane.coefficient_bits)
            for lane in self.block_lanes
        )

    def count(self, bill: Bill) -> None:
        count_folded(bill, self)

    @property
    def adders(self) -> int:
        preadders = sum(lane.far is not None for lane in self.lanes)
        terms = len(self.lanes) + sum(len(lane.rows) - 1 for lane in self.logic_lanes)
        return self.copies * (preadders + terms + bool(self.filter.outputs))

    def departures(self, arrivals: IntArray) -> IntArray:
        channels, down, queue = self.interface.rate.channels, self.filter.down, self.queue
        complete = arrivals[channels - 1 :: channels].reshape(-1, down)
        wanted = complete[:, self.heads[:: self.step_sums]].reshape(-1, self.block_steps) + 1
        free, leaving = 0, queue.timetable()
        for block in wanted.tolist():
            free = max(free, leaving.room())
            for clock in block:
                start = max(clock, free)
                free = start + self.step_clocks
            leaving.filled(start + self._step_latency)
        return leaving.departures()


def heads_of(found: Filter) -> IntArray:
    up = len(found.sums)
    if not found.outputs:
        return np.arange(up) * found.down // up
    copied = [output.sample for output in found.outputs if output.sample is not None]
    return np.full(up, max(0, *copied, *(taps[0].near for taps in found.sums if taps)))
