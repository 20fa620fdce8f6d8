"""A power step behind the linear steps of a chain: its lanes, its multipliers and its queue."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from hwgen.arithmetic import ceil_div, round_up
from hwgen.arrays import IntArray
from hwgen.fixed.power import Power
from hwgen.schedule.bill import Bill
from hwgen.schedule.interface import Interface, Side
from hwgen.schedule.plan import Plan
from hwgen.schedule.series import at_pace, count_framer, count_link, regrouped
from hwgen.schedule.sums import (
    FIFO_CLOCKS,
    TREE_FAN_IN,
    Spread,
    count_spread,
    product_clocks,
    tree_levels,
)
from hwgen.targets import TARGETS

#: From a term to its sum in a register. The sum so far is read while the term is being made.
SUM_CLOCKS = 1
#: Clocks in which room that a sum leaves in the queue can be claimed again.
_CREDIT_CLOCKS = 2
#: The linear steps repeat their timing from round to round, at the latest after so many.
_STEADY_ROUNDS = 4


@dataclass(frozen=True)
class Beats:
    """How the words of all channels lie on the beats that are squared and summed.

    A beat holds `width` words of one frame or, where it is wider than all channels' frames,
    `depth` such frames.
    """

    #: What the last linear step gives, and its samples in a clock at the full rate.
    given: Side
    flow: Fraction
    channels: int
    frames: int
    backpressure: bool

    @classmethod
    def of(cls, front: Interface, frames: int, backpressure: bool) -> "Beats":
        side = front.output
        flow = Fraction(side.samples * front.copies, front.period)
        return cls(side, flow, front.rate.channels, frames, backpressure)

    @property
    def sums(self) -> int:
        """One for each word of every channel's frame."""
        return self.channels * self.given.turn

    def _fewest_lanes(self, least: int, words: int) -> int:
        """Lanes that divide so many words, and hold whole frames or equal parts of one."""
        turn = self.given.turn
        lanes = (n for n in range(least, words) if words % n == 0 and not (turn % n and n % turn))
        return next(lanes, words)

    @cached_property
    def width(self) -> int:
        return self._fewest_lanes(self.given.lanes, self.sums)

    @property
    def depth(self) -> int:
        least = ceil_div(self.given.lanes, self.sums)
        return round_up(least, self.frames) if self.frames < least else least

    @property
    def accumulates(self) -> bool:
        """Otherwise each beat holds whole sums."""
        return self.frames > self.depth

    @property
    def taken(self) -> Side:
        return replace(self.given, lanes=self.width * self.depth, subbands=False)

    @property
    def finished(self) -> int:
        """Sums that a beat finishes, if it finishes any."""
        return self.width * max(self.depth // self.frames, 1)

    @cached_property
    def output_lanes(self) -> int:
        """With no queue, sums leave as they are made."""
        if not self.backpressure:
            return self.finished
        return self._fewest_lanes(math.ceil(self.flow / self.frames), self.finished)

    @property
    def spare_clocks(self) -> int:
        """From beat to beat at the full rate, rounded down."""
        return max(1, math.floor(self.taken.lanes / self.flow))


def power_interface(front: Interface, frames: int, backpressure: bool) -> Interface:
    """The outside of the whole. One pass of it ends with a whole sum."""
    beats, side = Beats.of(front, frames, backpressure), front.output
    given = side.samples // side.turn
    passes = frames // math.gcd(frames, given)
    sums = passes * given // frames
    sink = replace(side, parts=1, lanes=beats.output_lanes)
    sink = replace(sink, frames=sums) if side.subbands else replace(sink, frame=sums)
    clocks = Fraction(front.period * passes, front.copies)
    least = math.lcm(
        Fraction(front.round_passes, passes).numerator,
        Fraction(beats.depth, passes * given).numerator,
    )
    rate = replace(front.rate, backpressure=backpressure)
    return Interface(
        rate, front.input.repeated(passes), sink, clocks.numerator, clocks.denominator, least
    )


@dataclass(frozen=True, eq=False)
class PowerPlan(Plan):
    """`datapath` is that of the linear steps, which `front` carries out."""

    front: Plan
    power: Power
    beats: Beats

    @property
    def in_logic(self) -> bool:
        return self.interface.rate.multipliers == "logic"

    @cached_property
    def spread(self) -> Spread | None:
        """How I and Q take turns on one multiplier, where the clocks allow that."""
        bits, rate = self.power.input.bits, self.interface.rate
        ways = Spread.over_block(bits, bits, TARGETS[rate.target]), Spread.whole(bits, bits)
        useful = (way for way in ways if self.power.parts * way.clocks > 1 and not self.in_logic)
        spare = self.beats.spare_clocks
        return next((way for way in useful if self.power.parts * way.clocks <= spare), None)

    @property
    def pace(self) -> int:
        """Clocks that a beat takes."""
        return self.power.parts * self.spread.clocks if self.spread else 1

    @property
    def term_clocks(self) -> int:
        """From taking a beat to its I² + Q² in a register."""
        if self.spread:
            return 1 + self.pace - self.spread.clocks + self.spread.latency
        return product_clocks(self.power.input.bits, self.in_logic) + 1

    @property
    def sum_clocks(self) -> int:
        """From taking a beat to the sums that it finishes."""
        terms = min(self.beats.depth, self.power.frames)
        return self.term_clocks + tree_levels(terms) + SUM_CLOCKS

    @property
    def queue_depth(self) -> int:
        """A sink at the full rate takes a frame of sums while the next is being added up."""
        beats = self.beats
        under_way = ceil_div(self.sum_clocks + FIFO_CLOCKS + _CREDIT_CLOCKS, self.pace) + 1
        burst = beats.sums // beats.width
        if not beats.accumulates:
            return under_way + 1
        return burst if burst >= 2 * under_way else burst + under_way

    @property
    def multipliers(self) -> int:
        each = 0 if self.in_logic else 1 if self.spread else self.power.parts
        return self.front.multipliers + each * self.beats.taken.lanes

    def count(self, bill: Bill) -> None:
        beats, bits, total = self.beats, self.power.input.bits, self.power.largest_sum.bit_length()
        self.front.count(bill)
        count_link(bill, bits, self.front.interface.output, beats.taken)
        for _ in range(beats.taken.lanes):
            self._count_square(bill, bits)
        # Where a sum can end inside a beat, what follows it is added up apart.
        trees = 1 + (beats.accumulates and beats.depth > 1)
        for _ in range(trees * beats.taken.lanes):
            bill.adder(total)
        bill.registers(trees * beats.width * total * ceil_div(beats.depth - 1, TREE_FAN_IN - 1))
        bill.registers(beats.finished * total + 2 * self.sum_clocks)
        if beats.accumulates:
            places = beats.sums // beats.width
            if places > 1:
                bill.ram(beats.width * total, places)
            bill.registers(beats.width * total * (places > 1 or beats.depth > 1))
            for modulus in (places, places, places, 2 * self.power.frames):
                bill.counter(modulus)
        word = self.power.needed_bits - 1
        bill.registers(beats.finished * word)
        if beats.backpressure:
            bill.ram(beats.finished * word, self.queue_depth)
            bill.mux(beats.output_lanes * word, beats.finished // beats.output_lanes)
            for _ in ("write", "read", "free", "whole"):
                bill.counter(self.queue_depth)
        count_framer(bill, self.interface.output, beats.channels)

    def _count_square(self, bill: Bill, bits: int) -> None:
        parts = self.power.parts
        bill.adder(2 * bits * (parts > 1 or self.spread is not None))
        bill.registers(2 * bits)
        if self.spread:
            count_spread(bill, self.spread, 2 * bits)
            bill.registers((parts + 2) * bits)
            bill.mux(bits, parts)
            bill.counter(self.pace)
            return
        for _ in range(parts):
            if self.in_logic:
                bill.logic_multiplier(bits, bits)
            else:
                bill.multiplier(bits, bits)
            bill.product_registers(3 * bits)

    @property
    def adders(self) -> int:
        rows = self.power.input.bits - 1 if self.in_logic else 0
        each = self.power.parts * (rows + 1) + (self.beats.depth > 1)
        return self.front.adders + each * self.beats.taken.lanes

    def latency_at(self, pace: int) -> int:
        """A long sum is not followed to its end, since each round takes as long as the last."""
        own, beats = self.front.interface, self.beats
        lanes, given = beats.taken.lanes, own.round_passes * beats.channels * own.output.samples
        unit = lanes // math.gcd(lanes, given)
        taken, words = unit * own.round_beats(own.input), unit * given
        first = (self.power.frames - 1) * beats.sums // lanes
        skipped = max(first * lanes // words - _STEADY_ROUNDS, 0)
        first -= skipped * words // lanes
        times = self._intake(np.arange((first * lanes // words + 1) * taken) * pace)
        return int(times[first]) + skipped * taken * pace + self._way_out

    @property
    def _way_out(self) -> int:
        return self.sum_clocks + (FIFO_CLOCKS if self.beats.backpressure else 1)

    def _intake(self, arrivals: IntArray) -> IntArray:
        given = self.front.departures(arrivals)
        return at_pace(regrouped(given, self.front.interface.output, self.beats.taken), self.pace)

    def departures(self, arrivals: IntArray) -> IntArray:
        beats, times = self.beats, self._intake(arrivals)
        first = np.arange(len(times)) * beats.taken.lanes // beats.sums
        finishing = (first + beats.depth) // beats.frames > first // beats.frames
        offered = np.repeat(times[finishing], beats.finished // beats.output_lanes)
        return at_pace(offered + self._way_out, 1)
