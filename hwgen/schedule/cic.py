"""A CIC stage as integrators and combs, which wrap inside and are exact at the output.

(1 + z^-1 + ... + z^-(R-1))^N is ((1 - z^-R) / (1 - z^-1))^N, and the combs run at the slow rate.
The integrator and the comb that meet at the change of rate are one register: it sums and dumps
in a decimator, and holds in an interpolator. Integrators cannot take several samples a clock, so
lanes are halved or doubled beside them by (1 + z^-1)^N, in adders.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import gcd

import numpy as np
from amaranth.utils import ceil_log2

from hwgen.arrays import IntArray
from hwgen.fixed.datapath import Datapath
from hwgen.schedule.bill import Bill
from hwgen.schedule.interface import Interface
from hwgen.schedule.plan import Plan
from hwgen.schedule.polyphase.count_sums import count_narrowing
from hwgen.schedule.polyphase.queue import Queue
from hwgen.schedule.sums import Narrowing
from hwgen.stages.cic import boxcar_power

#: Up to so many words of history are registers. A memory, with its counters and the gate that hides
#: it after reset, costs about as much: if it is made of LUTs, and if it takes a block RAM.
REGISTERS_OR_LUTS, REGISTERS_OR_BLOCK = 4, 8


@dataclass(frozen=True, eq=False)
class CicPlan(Plan):
    """A step is one beat at the fast end of the integrators. A round is a step of each channel."""

    order: int
    decimates: bool
    #: The change of rate is factor * 2**octaves: that of the integrators, and that of the lanes.
    factor: int
    octaves: int
    #: The output has so many fraction bits more than the exact sum.
    padding: int
    total: Narrowing

    @property
    def repeats(self) -> bool:
        """Whether an input beat makes several steps, so that it has to wait in a buffer."""
        return not self.decimates and self.factor > 1

    @property
    def shares_combs(self) -> bool:
        """Whether a decimator's combs take turns on one adder. Below order 3 that saves nothing."""
        interface = self.interface
        apart = interface.pace(interface.input) * (
            self.factor if interface.rate.channels == 1 else 1
        )
        return self.decimates and self.factor > 1 and 3 <= self.order <= apart - 2

    @cached_property
    def sum_bits(self) -> int:
        """Every word inside is held modulo 2**sum_bits."""
        gain = (self.factor << self.octaves) ** (self.order - (not self.decimates))
        largest = gain * -self.datapath.formats[0].lowest << self.padding
        return max(self.total.sum_bits(largest) - self.padding, 1)

    @property
    def block_rounds(self) -> int:
        """Rounds of output that leave together: a frame, where channels take turns by frames."""
        interface = self.interface
        by_frames = interface.rate.channels > 1 and not interface.output.interleaved
        return interface.output.beats if by_frames else 1

    @property
    def step_clocks(self) -> int:
        """From a step to the writing of its word. The input and each adder have a register."""
        recursion = (2 * self.order - 1) * (self.factor > 1) + 2 * self.shares_combs
        lanes = self.octaves * (self.order - (not self.decimates))
        return 1 + recursion + lanes + bool(self.total.offset)

    @cached_property
    def queue(self) -> Queue:
        interface, channels, rounds = (
            self.interface,
            self.interface.rate.channels,
            self.block_rounds,
        )
        if self.repeats:
            # A round waits for room, and then a source's beat may be a clock late.
            gathering = channels + 1 + interface.span(interface.output, (rounds - 1) * channels)
        else:
            # `ready` is a register, so room is needed a clock before the beat that claims it.
            beats = ((rounds - 1) * self.factor + 1) * channels - 1
            gathering = 2 + interface.span(interface.input, beats)
        return Queue.sized(interface, tuple(range(rounds)), channels, gathering + self.step_clocks)

    @property
    def multipliers(self) -> int:
        return 0

    @property
    def adders(self) -> int:
        source, sink = self.interface.input, self.interface.output
        recursion = (2 * self.order - 2 + self.decimates) * (self.factor > 1)
        recursion = self.order + 1 if self.shares_combs else recursion
        lanes = abs(source.lanes - sink.lanes) * (2 * self.order - 2 + self.decimates)
        return source.parts * (recursion + lanes + sink.lanes * bool(self.total.offset))

    def count(self, bill: Bill) -> None:
        source, sink = self.interface.input, self.interface.output
        channels, bits = self.interface.rate.channels, self.datapath.formats[0].bits
        self.queue.count(bill, self.total.bits * sink.width)
        for modulus in (self.interface.pace(source), channels, self.factor, self.block_rounds):
            bill.counter(modulus)
        bill.registers(self.step_clocks + 4)
        if self.repeats:
            bill.ram(bits * source.width, 2 * channels + 2)
            for _ in ("write", "read", "free", "whole"):
                bill.counter(2 * channels + 2)
        else:
            bill.registers(bits * source.width)
        for width, adders, registers, history in self._steps(bits):
            for _ in range(adders * source.parts):
                bill.adder(width)
            bill.registers(registers * width * source.parts)
            if history > (REGISTERS_OR_LUTS if bill.target.lut_memory else REGISTERS_OR_BLOCK):
                bill.ram(width * source.parts, history)
                bill.logic(width * source.parts)
                bill.counter(history**2)
            else:
                bill.registers(history * width * source.parts)
        for _ in range(sink.width):
            bill.incrementer((self.sum_bits + 1) * bool(self.total.offset))
            bill.registers(self.total.bits * bool(self.total.offset))
            count_narrowing(bill, self.sum_bits + self.padding, self.total)

    def _steps(self, bits: int) -> Iterator[tuple[int, int, int, int]]:
        """Each clock's width, and for one part its adders, registers and words of history."""
        channels, top, combs = self.interface.rate.channels, self.sum_bits, self.order - 1
        fast = max(self.interface.input.lanes, self.interface.output.lanes)
        for octave, n in product(range(self.octaves), range(combs + self.decimates)):
            width = min(bits + octave * self.order + n + 1, top) if self.decimates else top
            lanes = fast >> octave + (self.decimates and n == combs)
            yield width, lanes, lanes, 1
        if self.factor == 1:
            return
        if self.shares_combs:
            yield from [(top, 1, 0, channels)] * self.order
            yield top, 2, 1, channels * self.order
        elif self.decimates:
            yield from [(top, 1, 0, channels)] * combs + [(top, 1, 1, channels)] * self.order
        else:
            yield bits + combs, 0, 0, channels
            for n in range(1, self.order):
                yield bits + n, 1, 1, channels
                yield min(bits + combs - n + ceil_log2(self.factor**n), top), 1, 0, channels

    def departures(self, arrivals: IntArray) -> IntArray:
        channels, leaving = self.interface.rate.channels, self.queue.timetable()
        complete = arrivals[channels - 1 :: channels]
        if not self.repeats:
            for clock in complete[:: self.factor][self.block_rounds - 1 :: self.block_rounds]:
                leaving.filled(int(clock) + self.step_clocks)
            return leaving.departures()
        free = 0
        for block in (complete + 1).repeat(self.factor).reshape(-1, self.block_rounds).tolist():
            free = max(free, leaving.room())
            for clock in block:
                free = max(free, clock) + channels
            leaving.filled(free - 1 + self.step_clocks)
        return leaving.departures()


def plan_cic(datapath: Datapath, interface: Interface) -> CicPlan | None:
    """None unless the datapath is one CIC stage, with lanes that suit it."""
    network, source, sink = datapath.network, interface.input, interface.output
    if len(network.stages) > 1 or not network.stages[0].cic:
        return None
    common = gcd(source.frame, sink.frame)
    up, down = sink.frame // common, source.frame // common
    fast, slow = (source.lanes, sink.lanes) if up == 1 else (sink.lanes, source.lanes)
    octaves = max(fast // slow, 1).bit_length() - 1
    factor, rest = divmod(up * down, 1 << octaves)
    if (up == 1) == (down == 1) or rest or fast != slow << octaves:
        return None
    if (slow > 1 and factor > 1) or (fast > 1 and interface.rate.channels > 1):
        return None
    if (found := _order_and_padding(datapath, up, down, source.parts)) is None:
        return None
    (total,), margin = datapath.sums, datapath.margin if datapath.saturating[0] else None
    narrowing = Narrowing(total.shift, total.rounding, datapath.formats[1].bits, margin)
    return CicPlan(datapath, interface, found[0], up == 1, factor, octaves, found[1], narrowing)


def _order_and_padding(
    datapath: Datapath, up: int, down: int, parts: int
) -> tuple[int, int] | None:
    """If the weights are a power of the boxcar times 2**padding, for each output and each part."""
    network, (stage,), (total,) = datapath.network, datapath.network.stages, datapath.sums
    term, node = np.nonzero(total.weight)
    output = np.argsort(network.output_order)[node]
    word = network.input_order[stage.source[term, node]] - stage.delay[term, node] * network.inputs
    tap = output // parts * down - word // parts * up
    if (
        stage.alternating is not None
        or not len(tap)
        or tap.min()
        or ((output - word) % parts).any()
    ):
        return None
    order, rest = divmod(int(tap.max()), up * down - 1)
    if rest or not order or (up * down) ** order >= 1 << 53:
        return None
    weights, taps = total.weight[term, node], boxcar_power(up * down, order)
    padding = int(np.frexp(weights[tap.argmin()])[1]) - 1
    places = len(np.unique(output * len(taps) + tap))
    is_whole = places == len(tap) == len(taps) * network.outputs // up
    return (
        (order, padding) if is_whole and (weights == np.ldexp(taps[tap], padding)).all() else None
    )
