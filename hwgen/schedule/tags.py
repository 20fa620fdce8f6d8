"""Where the `tuser` of each frame waits while the frame is in the core.

It rests on a core's streams and latency alone, so it serves every lowering.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from amaranth.utils import ceil_log2

from hwgen.arithmetic import ceil_div
from hwgen.arrays import IntArray
from hwgen.schedule.bill import Bill
from hwgen.schedule.interface import Interface, Side
from hwgen.schedule.paced import PacedPlan
from hwgen.schedule.plan import BlockPlan

#: Rounds beyond those of the latency: one that is leaving, one that waits its turn after a pause,
#: one by which a sink at the full rate may lag, and one whose tags are in before its words.
_SPARE_ROUNDS = 4


@dataclass(frozen=True)
class TagPlan:
    interface: Interface
    #: Rounds whose tags can wait, a power of two. The input stalls while so many do.
    rounds: int

    @classmethod
    def of(cls, plan: BlockPlan) -> "TagPlan":
        """A bench runs the core behind a pace counter at that core's own rate."""
        fastest = plan.burst if isinstance(plan, PacedPlan) else plan
        rounds = ceil_div(fastest.latency_cycles, fastest.interface.round_clocks) + _SPARE_ROUNDS
        return cls(plan.interface, 1 << (rounds - 1).bit_length())

    @property
    def frames(self) -> int:
        """Tagged frames of one channel in a round."""
        return self.interface.round_passes * self.interface.tagged_frames

    def samples(self, side: Side) -> int:
        """Of one channel under one tag."""
        return side.samples // self.interface.tagged_frames

    @cached_property
    def entries(self) -> IntArray:
        """As (frames, channels): the number of each frame's tag in its round. Frames that start in
        one beat share a tag."""
        side, channels = self.interface.input, self.interface.rate.channels
        frame, channel = np.indices((self.frames, channels))
        beats = (frame * channels * self.samples(side) + channel * side.turn) // side.lanes
        return np.unique(beats, return_inverse=True)[1].reshape(beats.shape)

    def count(self, bill: Bill) -> None:
        """The memory, the gate behind it, and the places at both ends."""
        bits, channels = self.interface.rate.user_bits, self.interface.rate.channels
        source, sink, entries = self.interface.input, self.interface.output, self.entries.max() + 1
        bill.ram(bits, self.rounds << ceil_log2(int(entries)))
        bill.logic(bits)
        places = (channels * self.samples(side) // side.lanes for side in (source, sink))
        for modulus in (int(entries), self.frames, 2 * self.rounds, 2 * self.rounds, *places):
            bill.counter(modulus)
