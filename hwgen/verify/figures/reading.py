"""What a measurement gives: a value, and the range in which a true statement of it must lie."""

import math
from dataclasses import dataclass

from hwgen.arrays import FloatArray

#: Float arithmetic disturbs a response by up to this share of its size, so less is as good as none.
FLOAT_NOISE = 1e-12
#: Standard errors that a statistical reading allows. Chance passes them once in a million times.
STANDARD_ERRORS = 5.0
#: The ratio in decibels that stands for no error at all.
EXACT_DB = 400.0


class UnmeasurableError(Exception):
    """The design lacks what a figure refers to. The message says what that is."""


@dataclass(frozen=True)
class Reading:
    value: float
    lowest: float
    highest: float

    @classmethod
    def exactly(cls, value: float) -> "Reading":
        return cls(value, value, value)

    @classmethod
    def around(cls, value: float, tolerance: float) -> "Reading":
        return cls(value, value - tolerance, value + tolerance)

    @classmethod
    def of_ratio(
        cls, large: float, small: float, *, doubt: float, tolerance_db: float
    ) -> "Reading":
        """Two amplitudes in decibels, where each may be off by `doubt`."""
        return cls(
            decibels(large**2, small**2),
            _unbounded(large - doubt, small + doubt) - tolerance_db,
            _unbounded(large + doubt, small - doubt) + tolerance_db,
        )

    def negated(self) -> "Reading":
        return Reading(-self.value, -self.highest, -self.lowest)


def decibels(signal: float, noise: float) -> float:
    """A ratio of powers, within `EXACT_DB` either way."""
    if noise <= 0 or signal <= 0:
        return EXACT_DB if noise <= 0 else -EXACT_DB
    return min(max(10 * (math.log10(signal) - math.log10(noise)), -EXACT_DB), EXACT_DB)


def standard_error(values: FloatArray) -> float:
    """Of the mean of independent measurements."""
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def _unbounded(large: float, small: float) -> float:
    if large <= 0:
        return -math.inf
    return 20 * math.log10(large / small) if small > 0 else math.inf
