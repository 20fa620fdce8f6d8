"""Blocks in series, each folded or given lanes so that it just keeps up with the whole."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from hwgen.arrays import IntArray
from hwgen.fixed.datapath import Datapath
from hwgen.schedule.bill import Bill
from hwgen.schedule.interface import Interface, Rate, Side
from hwgen.schedule.plan import Plan
from hwgen.stages.streams import Ends


@dataclass(frozen=True, eq=False)
class Member:
    """A block of a series, which makes `passes` passes in one frame of the whole."""

    name: str
    datapath: Datapath
    ends: Ends
    passes: int

    def interface(self, rate: Rate, frame_clocks: Fraction) -> Interface:
        words = self.datapath.network.inputs, self.datapath.network.outputs
        return Interface.every(frame_clocks / self.passes, self.ends, rate, words)


@dataclass(frozen=True, eq=False)
class SeriesPlan(Plan):
    #: By name, in the order in which words pass them.
    blocks: dict[str, Plan]

    @property
    def multipliers(self) -> int:
        return sum(plan.multipliers for plan in self.blocks.values())

    def count(self, bill: Bill) -> None:
        plans = list(self.blocks.values())
        for plan in plans:
            plan.count(bill)
        for source, sink in pairwise(plans):
            bits = source.datapath.formats[-1].bits
            count_link(bill, bits, source.interface.output, sink.interface.input)

    @property
    def adders(self) -> int:
        return sum(plan.adders for plan in self.blocks.values())

    def departures(self, arrivals: IntArray) -> IntArray:
        first, *others = self.blocks.values()
        times, given = first.departures(arrivals), first.interface.output
        for plan in others:
            taken = plan.interface.input
            times = at_pace(regrouped(times, given, taken), plan.interface.pace(taken))
            times, given = plan.departures(times), plan.interface.output
        return times


def count_link(bill: Bill, bits: int, given: Side, taken: Side) -> None:
    """Unequal lanes take a gearbox, which holds about a beat of each side."""
    if given.lanes != taken.lanes:
        common = math.gcd(given.lanes, taken.lanes)
        fewer = min(given.lanes, taken.lanes)
        samples = given.lanes + taken.lanes + fewer - common
        bill.registers(samples * bits * given.parts)
        bill.mux(samples * bits * given.parts, 1 + 2 * given.lanes // common)
        bill.counter(2 * samples // common)


def count_framer(bill: Bill, side: Side, channels: int) -> None:
    bill.counter(side.frame // math.gcd(side.frame, side.lanes))
    bill.counter(channels)


def regrouped(times: IntArray, given: Side, taken: Side) -> IntArray:
    """When a link offers each whole beat, given when beats reach it. Equal lanes are wires."""
    if given.lanes == taken.lanes:
        return times
    ends = np.arange(taken.lanes, len(times) * given.lanes + 1, taken.lanes)
    return at_pace(times[(ends - 1) // given.lanes] + 1, 1)


def at_pace(offered: IntArray, pace: int) -> IntArray:
    """When beats are taken that are offered at these clocks, with `pace` clocks between any two."""
    steps = np.arange(len(offered)) * pace
    return np.asarray(np.maximum.accumulate(offered - steps) + steps)


def series_interface(
    members: Sequence[Member], rate: Rate, clocks: Fraction | None = None
) -> Interface:
    """The outside of the whole. Unless a frame's `clocks` are given, the rate keys count its busier
    end."""
    first, last = members[0], members[-1]
    words = (
        first.passes * first.datapath.network.inputs,
        last.passes * last.datapath.network.outputs,
    )
    if clocks is None:
        stated = Interface.of((first.ends[0], last.ends[1]), rate, words)
        clocks = Fraction(stated.period, stated.copies)
    sides = (
        first.interface(rate, clocks).input.repeated(first.passes),
        last.interface(rate, clocks).output.repeated(last.passes),
    )
    beats = (Fraction(side.samples, side.lanes) for side in sides)
    copies = math.lcm(clocks.denominator, *(count.denominator for count in beats))
    # No word may be left inside a block at the end of a round.
    rounds = (Fraction(m.interface(rate, clocks).round_passes, m.passes) for m in members)
    least = math.lcm(*(count.numerator for count in rounds))
    return Interface(rate, *sides, int(clocks * copies), copies, least)


def plan_series(
    members: Sequence[Member],
    datapath: Datapath,
    interface: Interface,
    plan_block: Callable[[Datapath, Interface], Plan],
) -> SeriesPlan:
    clocks, plans = Fraction(interface.period, interface.copies), {}
    for member in members:
        # The next block takes words at its own pace, so only the last can do without stalls.
        stalls = interface.rate.backpressure or member is not members[-1]
        own = member.interface(replace(interface.rate, backpressure=stalls), clocks)
        plans[member.name] = plan_block(member.datapath, own)
    return SeriesPlan(datapath, interface, plans)
