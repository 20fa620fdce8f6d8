"""A resampler by its definition: insert zeros, filter, and keep every `down`-th sample."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hwgen import limits
from hwgen.arrays import FloatArray
from hwgen.kinds.definition import Definition, Factor, Stored
from hwgen.reference.linear import Reference, tap
from hwgen.stages.streams import Ends, samples

FilterType = Literal["CIC", "half-band", "general"]


class RateStage(Stored):
    """A stage of a multistage resampler, which is a resampler itself."""

    filter: FilterType
    up: int = Field(ge=1, le=limits.FRAME)
    down: int = Field(ge=1, le=limits.FRAME)
    #: Before they are rounded.
    taps: list[Annotated[float, Field(ge=-1e100, le=1e100)]] = Field(min_length=1)

    @property
    def order(self) -> int:
        """Of a CIC."""
        return (len(self.taps) - 1) // max(self.up * self.down - 1, 1)

    def __str__(self) -> str:
        size = f"order {self.order}" if self.filter == "CIC" else f"{len(self.taps)} taps"
        return f"a {self.filter} filter of {size} at {self.up}/{self.down}"


def stretches(stages: Sequence[RateStage]) -> list[int]:
    """For each stage, the rate of the equivalent filter over that of its own."""
    return [
        math.prod(s.down for s in stages[:n]) * math.prod(s.up for s in stages[n + 1 :])
        for n in range(len(stages))
    ]


class ResamplerDefinition(Definition):
    up: int
    down: int
    complex: bool = False
    #: Of a multistage resampler, in the order in which samples pass them.
    stages: list[RateStage] = Field([], max_length=limits.STEPS)

    def factors(self) -> list[Factor]:
        stride = math.gcd(self.up, self.down)
        return [
            Factor(str(stage), np.array(stage.taps), stretch * stride)
            for stage, stretch in zip(self.stages, stretches(self.stages), strict=True)
        ]

    @property
    def fits_format_1(self) -> bool:
        return super().fits_format_1 and not self.complex

    def level(self, prototype: FloatArray) -> dict[str, Reference]:
        real = resampler(prototype, self.up, self.down)
        return {"resampler": _on_both_parts(real) if self.complex else real}

    def ends(self) -> dict[str, Ends]:
        return {
            "resampler": (
                samples(complex=self.complex),
                samples(complex=self.complex, interleaved=False),
            )
        }


def resampler(prototype: FloatArray, up: int, down: int) -> Reference:
    """y[t] = sum over s of p[t * down - s * up] * x[s]."""
    taps = len(prototype)
    return Reference(
        down,
        up,
        ((taps - 1) // up + down - 1) // down + 1,
        lambda k, lag, j: tap(lambda _, n: prototype[n], taps, k, k * down + (lag * down - j) * up),
    )


def _on_both_parts(real: Reference) -> Reference:
    """I comes of I, and Q of Q."""
    return Reference(
        2 * real.inputs,
        2 * real.outputs,
        real.lags,
        lambda k, lag, j: real.entry(k // 2, lag, j // 2) * (k % 2 == j % 2),
    )
