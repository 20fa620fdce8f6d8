"""From sample rates and a clock rate to lanes or folding."""

import contextlib
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

from hwgen import limits
from hwgen.design.design import Design
from hwgen.design.image import image_of
from hwgen.errors import InputError
from hwgen.schedule.interface import Interface, Rate
from hwgen.spec.chain import CHAIN
from hwgen.spec.keys import Hardware
from hwgen.stages.streams import Ends, samples


@dataclass(frozen=True)
class Step:
    """A core, or one step of a chain, as far as its rates go."""

    ends: Ends
    #: Real words in its input and output frames.
    words: tuple[int, int]
    #: What its keys state: the rate of its input, or of its output where only that is samples.
    sample_rate: float | None

    @property
    def frames(self) -> tuple[int, int]:
        return self.words[0] // self.ends[0].parts, self.words[1] // self.ends[1].parts

    @property
    def stated_side(self) -> int:
        return int(self.ends[0].subbands and not self.ends[1].subbands)

    def nyquist(self, sample_rate: float | None) -> float:
        """Of its filter at that rate, or else 1. A resampler's runs at `up` times its input."""
        up = 1 if any(end.subbands for end in self.ends) else self.frames[1]
        return sample_rate * up / 2 if sample_rate else 1.0


def steps_of(design: Design) -> list[Step]:
    """Of a pair of cores, either one stands for both."""
    tables = design.spec.get(CHAIN) or [design.spec.get("bank", {})]
    if image_of(design):
        return [_pixels(_sample_rate(tables[0]))]
    steps = []
    for bank, keys in zip(design.steps or [design], tables, strict=False):
        block = next(iter(bank.cores.values()))
        words = block.linear.ideal.inputs, block.linear.ideal.outputs
        steps.append(Step(block.interface.ends, words, _sample_rate(keys)))
    for keys in tables[len(steps) :]:  # a power step
        taken, words = steps[-1].ends[1], (keys.get("frames", 1) * steps[-1].ends[1].parts, 1)
        steps.append(Step((taken, replace(taken, complex=False)), words, None))
    return steps


def _sample_rate(keys: Mapping[str, Any]) -> float | None:
    """The spec in a design.json is not validated, so this may be anything."""
    rate = keys.get("sample_rate")
    return rate if isinstance(rate, int | float) and 0 < rate < math.inf else None


def _pixels(sample_rate: float | None) -> Step:
    return Step((samples(), samples()), (1, 1), sample_rate)


def stream_rates(steps: Sequence[Step]) -> list[Fraction] | None:
    """One channel's samples a second into each step, and out of the last.

    They follow from the first step that states its rate. None if none does.
    """
    relative = [Fraction(1)]
    for step in steps:
        relative.append(relative[-1] * Fraction(step.frames[1], step.frames[0]))
    for index, step in enumerate(steps):
        if step.sample_rate:
            unit = _as_written(step.sample_rate) / relative[index + step.stated_side]
            return [rate * unit for rate in relative]
    return None


def _as_written(rate: float) -> Fraction:
    """So that 4.8 over 0.048 is exactly 100, which it is not in binary."""
    return Fraction(str(rate))


def stated_rate(hardware: Hardware) -> Rate:
    """By the rate keys alone."""
    return Rate(**hardware.model_dump(exclude={"clock_rate"}))


def rate_of(hardware: Hardware, steps: Sequence[Step], words: tuple[int, int]) -> Rate:
    """For a core of these steps, with so many real words in the frames of the whole.

    With a clock rate, that is the most folding, or else the fewest lanes, that keep up with all
    channels on the busier side.
    """
    rate = stated_rate(hardware)
    if hardware.clock_rate is None:
        return rate
    if (rates := stream_rates(steps)) is None:
        raise InputError(
            "hardware.clock_rate needs the rate of the samples too.\n"
            f"Set {f'{CHAIN}.1' if len(steps) > 1 else 'bank'}.sample_rate, in the same unit."
        )
    busy = max(rates[0], rates[-1]) * hardware.channels
    clocks = _as_written(hardware.clock_rate) / busy
    if clocks >= 1:
        return replace(rate, clocks_per_sample=min(int(clocks), limits.CLOCKS_PER_SAMPLE))
    for lanes in range(math.ceil(1 / clocks), limits.LANES + 1):
        wide = replace(rate, samples_per_clock=lanes)
        with contextlib.suppress(InputError):  # the frame does not allow so many
            return Interface.of((steps[0].ends[0], steps[-1].ends[1]), wide, words).rate
    raise InputError(
        f"hardware.clock_rate = {hardware.clock_rate:g} is too slow: the busier side carries "
        f"{float(min(busy, Fraction(sys.float_info.max))):g} samples a second, and no count of "
        f"lanes up to {limits.LANES} that suits the frame keeps up.\n"
        "Raise it, or check that it has the unit of sample_rate."
    )


def image_rate(hardware: Hardware, sample_rate: float | None) -> Rate:
    """The rate keys count pixels, and an image's cores take at most one in a clock."""
    rate = rate_of(hardware, [_pixels(sample_rate)], (1, 1))
    for key, most in (("samples_per_clock", 1), ("channels", 1), ("user_bits", 0)):
        if (value := asdict(rate)[key]) > most:
            is_slow = key == "samples_per_clock" and hardware.clock_rate
            way_out = "Raise hardware.clock_rate." if is_slow else "Remove that key."
            raise InputError(
                "an [image] is one stream of at most a pixel a clock, with a tuser of its own, "
                f"but hardware.{key} is {value}.\n{way_out}"
            )
    return rate
