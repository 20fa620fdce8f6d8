"""What every lowering of a block tells the layers above it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hwgen.arrays import IntArray
from hwgen.fixed.datapath import Datapath
from hwgen.schedule.bill import Bill
from hwgen.schedule.interface import Interface


class BlockPlan(ABC):
    """When, and on which unit, a block's words are computed. It never changes a word."""

    interface: Interface

    @property
    @abstractmethod
    def multipliers(self) -> int:
        """Products that are left to multiplier blocks."""

    @property
    @abstractmethod
    def adders(self) -> int:
        """Two-input adders of the datapath, those of rounding and accumulators too."""

    @property
    @abstractmethod
    def latency_cycles(self) -> int:
        """Clocks from the first input beat to the first output beat, at the full rate."""

    @abstractmethod
    def count(self, bill: Bill) -> None:
        """Add the registers, adders, multiplexers, tables and memories of its hardware."""


@dataclass(frozen=True, eq=False)
class Plan(BlockPlan):
    """Of a linear block."""

    datapath: Datapath
    interface: Interface

    @abstractmethod
    def departures(self, arrivals: IntArray) -> IntArray:
        """The clock of each output beat, for a sink that never stalls.

        `arrivals` has the clock of each input beat of some whole rounds after a reset, at or below
        the full rate. Blocks in series sum their latency from this.
        """

    @cached_property
    def latency_cycles(self) -> int:
        return self.latency_at(self.interface.pace(self.interface.input))

    def latency_at(self, pace: int) -> int:
        """With so many clocks from each input beat to the next."""
        beats = np.arange(self.interface.round_beats(self.interface.input))
        return int(self.departures(beats * pace)[0])


@dataclass(frozen=True, eq=False)
class WrappingPlan(Plan):
    """Another plan, with control around it that adds no arithmetic and no clock."""

    inner: Plan

    @property
    def multipliers(self) -> int:
        return self.inner.multipliers

    @property
    def adders(self) -> int:
        return self.inner.adders

    @property
    def latency_cycles(self) -> int:
        return self.inner.latency_cycles

    def departures(self, arrivals: IntArray) -> IntArray:
        return self.inner.departures(arrivals)
