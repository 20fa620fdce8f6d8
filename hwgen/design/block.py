"""A block: a stream in, a stream out, and the model, the reference and the plan between them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

from numpy.typing import ArrayLike

from hwgen.arrays import FloatArray, IntArray
from hwgen.design.stream import Stream, run_reference
from hwgen.fixed.datapath import Datapath, Format
from hwgen.reference.linear import Reference
from hwgen.schedule.interface import Interface, Rate
from hwgen.schedule.plan import BlockPlan, Plan
from hwgen.schedule.unrolled import plan_block
from hwgen.stages.streams import Ends


class StreamModel(Protocol):
    """Call it with the next input words; it returns the output that they finish."""

    def __call__(self, words: ArrayLike) -> IntArray: ...

    def reload(self, beats: ArrayLike) -> None:
        """Take a new set of coefficients, or say why this core cannot."""

    @property
    def overflow_frame(self) -> int | None:
        """The first frame, of any channel, that raised `overflow`."""

    @property
    def overflow(self) -> bool:
        """The hardware's sticky flag."""


@dataclass(frozen=True, eq=False)
class Block(ABC):
    """Samples have the shape (time,) and subbands (frames, bands).

    Several channels add an axis after the first, and complex words a last axis of 2.
    """

    name: str
    interface: Interface

    @property
    @abstractmethod
    def input(self) -> Format: ...

    @property
    @abstractmethod
    def output(self) -> Format: ...

    @property
    @abstractmethod
    def saturates(self) -> bool:
        """Whether any word inside is clamped to its range."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """How many frames back the oldest input that reaches an output lies."""

    @property
    @abstractmethod
    def linear(self) -> "LinearBlock":
        """The stages that the input meets first: all of the block, if it is linear."""

    @property
    @abstractmethod
    def plan(self) -> BlockPlan: ...

    @abstractmethod
    def at_rate(self, rate: Rate) -> Self:
        """The same words from other hardware."""

    @abstractmethod
    def stream(self) -> StreamModel:
        """A model that keeps its state, and any unfinished frame, between calls."""

    @abstractmethod
    def reference(self, values: ArrayLike) -> FloatArray:
        """The ideal block in floats. It takes and gives values, not words."""

    @property
    def passes(self) -> int:
        """Frames of `linear` in one of this block's."""
        return self.interface.input.samples // self.linear.interface.input.samples

    def model(self, words: ArrayLike) -> IntArray:
        """The words that the hardware gives after reset, for every whole frame of `words`."""
        return self.stream()(words)


@dataclass(frozen=True, eq=False)
class LinearBlock(Block):
    """A network of stages."""

    datapath: Datapath
    ideal: Reference

    @staticmethod
    def of(name: str, datapath: Datapath, ideal: Reference, ends: Ends) -> "LinearBlock":
        """At a sample a clock, for one channel."""
        words = datapath.network.inputs, datapath.network.outputs
        return LinearBlock(name, Interface.of(ends, Rate(), words), datapath, ideal)

    @property
    def input(self) -> Format:
        return self.datapath.formats[0]

    @property
    def output(self) -> Format:
        return self.datapath.formats[-1]

    @property
    def saturates(self) -> bool:
        return any(self.datapath.saturating)

    @property
    def memory(self) -> int:
        return int(self.datapath.network.memory.max())

    @property
    def linear(self) -> Self:
        return self

    @cached_property
    def plan(self) -> Plan:
        return plan_block(self.datapath, self.interface)

    def at_rate(self, rate: Rate) -> Self:
        words = self.datapath.network.inputs, self.datapath.network.outputs
        return replace(self, interface=Interface.of(self.interface.ends, rate, words))

    def stream(self) -> Stream:
        return Stream(self.datapath, self.interface)

    def reference(self, values: ArrayLike) -> FloatArray:
        return run_reference(self.ideal, self.interface, values)
