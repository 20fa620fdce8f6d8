"""The counters, strobes and tables that steer a pipeline, for its estimate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwgen.arrays import IntArray
from hwgen.schedule.bill import Bill
from hwgen.schedule.pipeline.thresholds import (
    CHAIN_CLOCKS,
    COPIES,
    LATE_REGISTERS,
    LOGIC_WORDS,
    NARROW_BITS,
    ROM_BITS,
    SAMPLE_CLOCKS,
)
from hwgen.schedule.pipeline.timing import Timing
from hwgen.schedule.truth_tables import filled, narrowed, suits_memory


class Control:
    """Tables are counted as they are asked for, and `finish` adds the counters that they read."""

    def __init__(self, bill: Bill, timing: Timing, channels: int) -> None:
        self._bill, self._timing, self._channels = bill, timing, channels
        #: For each time at which tables start, the bits of the widest.
        self._origins: dict[int, int] = {}
        self._strobes, self._code = {0}, timing.phase_code

    def lookup(
        self, times: IntArray, values: NDArray[Any], care: Any = True
    ) -> tuple[IntArray, NDArray[Any]]:
        """The counter's value, and the table's, at the times that count."""
        values, care = np.broadcast_arrays(values, care, times)[:2]
        index = self._code.of(times - times.min())
        if values.ndim == 2:
            index = index + (np.arange(len(values))[:, None] << self._code.bits)
        index, values = np.broadcast_to(index, values.shape)[care], values[care]
        if len(values) and (values != values[0]).any():
            origin, width = int(times.min()), int(np.ptp(values)).bit_length()
            if width > NARROW_BITS or not self._timing.aligned:
                self._origins[origin] = max(width, self._origins.get(origin, 0))
        return index, values

    def table(self, times: IntArray, values: NDArray[Any], care: Any = True) -> None:
        if len(times) > 1 or values.ndim == 2:
            index, values = self.lookup(times, values, care)
            simple = self._without_roms(index, values)
            self._bill.registers(self._bill.table(simple, index))

    def _without_roms(self, index: IntArray, values: NDArray[Any]) -> NDArray[Any]:
        """Counts the bits that go into a ROM, and clears them."""
        if not len(values) or index.max() < LOGIC_WORDS:
            return values
        address_bits, hard = int(index.max()).bit_length(), dict[bytes, IntArray]()
        for bit in range(int(values.max()).bit_length()):
            plane = (values >> bit & 1).astype(np.int64)
            if suits_memory(filled(narrowed(index, plane, address_bits)[1])):
                hard[plane.tobytes()], values = plane, values ^ (values & 1 << bit)
        planes = list(hard.values())
        for first in range(0, len(planes), ROM_BITS):
            part = planes[first : first + ROM_BITS]
            packed = np.sum([plane << bit for bit, plane in enumerate(part)], axis=0)
            self._bill.rom(narrowed(index, packed, address_bits)[1].clip(0))
            self._bill.registers(len(part))
        return values

    def words(self, times: IntArray, values: IntArray, care: Any) -> IntArray:
        """The table as a memory holds it: over the counter's bits that matter."""
        index, values = self.lookup(times, values, care)
        lowest = values.min()
        table = narrowed(index, values - lowest, int(index.max()).bit_length())[1]
        return np.where(table < 0, 0, table + lowest)[: np.flatnonzero(table >= 0)[-1] + 1]

    def strobe(self, times: IntArray) -> None:
        """High at those times of real frames."""
        start, period = int(times.min()), self._timing.period
        self._strobes.add(start)
        if len(times) < period:
            self.table(start + np.arange(period), np.isin(np.arange(period), times - start) * 1)
            self._bill.logic(1)

    def finish(self) -> None:
        bill, timing, bits = self._bill, self._timing, self._code.bits
        start = copied = 0
        bill.counter(timing.period)
        for origin, width in sorted(self._origins.items()):
            if origin - copied < LATE_REGISTERS // width:
                bill.registers(width * max(origin - copied, 0))
            elif origin - start <= COPIES:
                bill.registers(bits * (origin - copied))
                copied = origin
            else:
                bill.counter(timing.period)
                start = copied = origin
        if timing.aligned:
            valids = SAMPLE_CLOCKS * len(self._strobes) + timing.end // timing.period
        elif timing.period > CHAIN_CLOCKS:
            # A long way is bridged by a counter, and a short one by a register a clock.
            gaps = np.diff(sorted(self._strobes | set(self._origins)))
            valids = int(np.where(gaps > CHAIN_CLOCKS, SAMPLE_CLOCKS, gaps).sum())
        else:
            valids = timing.end
        bill.registers(min(valids, timing.end))
        bill.logic(len(self._strobes) * (valids < timing.end), bits)
