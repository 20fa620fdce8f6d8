"""One multiplier, accumulator and rounder for stages whose words and weights differ in width."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from amaranth.utils import ceil_log2

from hwgen.arrays import FloatArray, IntArray
from hwgen.schedule.constants import (
    SHORT_DIGITS,
    signed_digits,
)
from hwgen.schedule.sums import Spread, rounding_offset
from hwgen.schedule.work import Work
from hwgen.stages.quantize import fraction_bits
from hwgen.targets import SHORT_COEFFICIENT_BITS, Target


@dataclass(frozen=True)
class Arithmetic:
    """What the one unit can do. A stage, or for `exponents` a term, picks one of each list."""

    spread: Spread
    in_logic: bool
    #: A weight is a coefficient times two to one of these.
    exponents: tuple[int, ...]
    sum_bits: int
    #: What a sum starts from, and the bits that it then drops.
    offsets: tuple[int, ...]
    shifts: tuple[int, ...]
    #: The width of a sum without those bits, and of a word after it is clamped.
    rounded_bits: int
    word_bits: int
    #: Widths to clamp to, each with the words past it that raise no flag. Empty if none clamps.
    limits: tuple[tuple[int, int], ...]
    #: Whether every limb of the data is signed, and takes in the sign bit of the limb below. No
    #: bit of the port is then spent on a zero sign, at the price of an incrementer before it.
    borrows: bool = False

    @property
    def aligns(self) -> bool:
        """Whether products are shifted on their way to the accumulator, which takes a clock."""
        return self.spread.clocks * len(self.exponents) > 1

    @property
    def product_clocks(self) -> int:
        """From the operands' registers to the product's. Each level of adders in logic is one."""
        return (ceil_log2(self.spread.coefficient_bits) if self.in_logic else 1) + self.aligns


@dataclass(frozen=True, eq=False)
class Scaled:
    """A stage on that unit. Each field but the first is an index into a list of `Arithmetic`."""

    coefficient: IntArray
    exponent: IntArray
    offset: int
    shift: int
    limit: int


def _bits(weight: FloatArray) -> int:
    """A term can be subtracted, so a signed word serves for the magnitude of its lowest value."""
    return max(int(np.abs(weight).max(initial=1)) - 1, 1).bit_length() + 1


def _mantissas(weight: FloatArray) -> FloatArray:
    weight = weight[weight != 0]
    return np.ldexp(weight, fraction_bits(weight))


def _is_short(row: FloatArray) -> bool:
    if _bits(_mantissas(row)) <= SHORT_COEFFICIENT_BITS:
        return True
    return bool((row == row[0]).all()) and len(signed_digits(int(row[0]))) <= SHORT_DIGITS


def _in_logic(works: Sequence[Work], multipliers: str) -> bool:
    if any(work.word is not None for work in works):
        return False
    if multipliers == "auto":
        return all(_is_short(row) for work in works for row in work.weight)
    return multipliers == "logic" or not any(work.terms[0] for work in works)


def scale(
    works: Sequence[Work], node_bits: IntArray, target: Target, multipliers: str
) -> tuple[Arithmetic, list[Scaled]]:
    """The unit with one multiplier block at most, and each stage on it."""
    data_bits = max([int(node_bits[0]), *(work.bits for work in works[:-1])])
    in_logic = _in_logic(works, multipliers)
    bits = max(_bits(_mantissas(work.weight)) for work in works)
    if in_logic:
        spread = Spread.whole(data_bits, bits)
    else:
        # Whole weights need no shifter behind the multiplier, so use any width that is free.
        widest = max(_bits(work.weight) for work in works)
        spreads = (Spread.over_block(data_bits, n, target) for n in range(widest, bits - 1, -1))
        spread = min(spreads, key=lambda spread: spread.clocks)
    works = _with_few_shifts(works, spread.coefficient_bits)
    exponents, picks = _exponents(works, spread.coefficient_bits)

    offsets = [rounding_offset(work.shift, work.rounding) for work in works]
    rounded = [_rounded_bits(work, node_bits) for work in works]
    limits = _limits(works)
    unit = Arithmetic(
        spread,
        in_logic,
        exponents,
        max(work.shift + bits for work, bits in zip(works, rounded, strict=True)),
        tuple(sorted(set(offsets))),
        tuple(sorted({work.shift for work in works})),
        max(rounded),
        max(data_bits, works[-1].bits),
        tuple(sorted(set(limits))),
    )
    return unit, [
        Scaled(
            np.ldexp(work.weight, -np.array(exponents)[pick]).astype(np.int64),
            pick,
            unit.offsets.index(offsets[stage]),
            unit.shifts.index(work.shift),
            unit.limits.index(limits[stage]) if limits else 0,
        )
        for stage, (work, pick) in enumerate(zip(works, picks, strict=True))
    ]


def _with_few_shifts(works: Sequence[Work], bits: int) -> list[Work]:
    """Scale up the weights that have room, so that stages drop the same number of bits."""
    highest = [work.shift + max(0, bits - _bits(work.weight * 4) + 2) for work in works]
    scaled, common = list(works), -1
    for stage in np.argsort(highest):
        work = works[stage]
        if common < work.shift:
            common = highest[stage]
        scaled[stage] = replace(
            work, weight=work.weight * 2.0 ** (common - work.shift), shift=common
        )
    return scaled


def _exponents(works: Sequence[Work], bits: int) -> tuple[tuple[int, ...], list[IntArray]]:
    """The fewest exponents that bring every weight within `bits`, and each weight's first."""
    sizes = np.unique(np.concatenate([np.abs(work.weight).ravel() for work in works]))
    sizes, exponents, most = sizes[sizes != 0], [], 2.0 ** (bits - 1)
    if sizes.max(initial=0) <= most:
        sizes, exponents = sizes[:0], [0]
    while len(sizes):
        exponents.append(int(-fraction_bits(sizes).max()))
        sizes = sizes[sizes > most * 2.0 ** exponents[-1]]
    reach = np.ldexp(most, exponents)
    return tuple(exponents), [np.searchsorted(reach, np.abs(work.weight)) for work in works]


def _rounded_bits(work: Work, node_bits: IntArray) -> int:
    """A proven range needs no more than its word, even if the sum wraps on the way."""
    if work.margin is None:
        return work.bits
    peak = np.ldexp(np.abs(work.weight), node_bits[work.source] - 1 - work.shift).sum(axis=0).max()
    return max(work.bits, (int(peak) + 1).bit_length() + 1)


def _limits(works: Sequence[Work]) -> list[tuple[int, int]]:
    """Each stage's limit, if any stage has one. A proven range can borrow any that is wider."""
    own = sorted({(work.bits, work.margin) for work in works if work.margin is not None})
    if not own:
        return []
    spare = [*own, (max(work.bits for work in works), 0)]
    return [
        next(limit for limit in spare if limit[0] >= work.bits)
        if work.margin is None
        else (work.bits, work.margin)
        for work in works
    ]
