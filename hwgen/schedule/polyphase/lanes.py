"""Dealing a filter's taps to lanes. Each lane takes one tap of a sum in each slot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hwgen.arithmetic import ceil_div
from hwgen.arrays import BoolArray, IntArray
from hwgen.schedule.constants import (
    constant_in_logic,
    in_logic,
    signed_digits,
)
from hwgen.schedule.polyphase.filters import Filter, Tap, UnsuitedError
from hwgen.schedule.work import FIXED
from hwgen.stages.network import is_plain
from hwgen.stages.quantize import signed_bits


@dataclass(frozen=True, eq=False)
class Reads:
    """In slot t of sum s, sample origin[s] + offset[t] of the frame, or zero if it is not live."""

    origin: IntArray
    offset: IntArray
    live: BoolArray

    @property
    def samples(self) -> IntArray:
        return self.origin[:, None] + self.offset


@dataclass(frozen=True, eq=False)
class Lane:
    """In slot t of sum s, weight[s, t] * (near + sign[s] * far)."""

    weight: IntArray
    near: Reads
    far: Reads | None
    sign: IntArray
    rounded: bool
    #: As `Work.word`.
    word: IntArray

    @property
    def is_loaded(self) -> bool:
        return bool((self.word != FIXED).any())

    @property
    def only_shifts(self) -> bool:
        return bool(is_plain(self.weight.astype(np.float64)).all())

    def takes_block(self, multipliers: str) -> bool:
        """Whether its products go to a multiplier block, with that `hardware.multipliers`."""
        weights = self.weight.astype(np.float64).ravel()
        if self.is_loaded:
            return True
        if (weights == weights[0]).all():
            return not constant_in_logic(int(weights[0]), multipliers)
        return not self.only_shifts and not in_logic(weights, multipliers)

    @cached_property
    def rows(self) -> list[IntArray]:
        """For a product in logic: signed powers of two that sum to the weights.

        They are the radix-4 digits -1, 0, 1 and 2, so that a bit of a row is one 4-input LUT.
        """
        if self.only_shifts:
            return [self.weight]
        if (self.weight == self.weight[0, 0]).all():
            digits = signed_digits(int(self.weight[0, 0]))
            return [np.full_like(self.weight, (-1) ** minus << place) for place, minus in digits]
        rows, rest, place = [], self.weight >> self.shift, self.shift
        while rest.any():
            digit = rest if np.abs(rest).max() <= 2 else (rest + 1) % 4 - 1
            rows += [digit << place] if digit.any() else []
            rest, place = (rest - digit) // 4, place + 2
        return rows

    @property
    def shift(self) -> int:
        """The zeros at the low end of every weight."""
        merged = int(np.bitwise_or.reduce(self.weight, axis=None))
        return max((merged & -merged).bit_length() - 1, 0)

    @property
    def coefficient_bits(self) -> int:
        return _bits(self.weight >> self.shift)


def _bits(weight: IntArray) -> int:
    return signed_bits(int(weight.min(initial=0)), int(weight.max(initial=0)))


@dataclass(frozen=True, eq=False)
class Grid:
    """Taps by sum and by age. At age a, sum s reads newest[s] - a and oldest[s] + a."""

    weight: IntArray
    #: Where a tap has a far sample.
    paired: BoolArray
    newest: IntArray
    oldest: IntArray
    sign: IntArray
    rounded: bool
    word: IntArray

    @classmethod
    def of(
        cls, sums: Sequence[Sequence[Tap]], heads: IntArray, *, aligned: bool, rounded: bool
    ) -> "Grid":
        """`heads` has the newest sample that is in for each sum. Ages count from there if the
        grid is `aligned`, and else from each sum's own first tap."""
        newest = heads.copy()
        for row, taps in enumerate(sums):
            if taps and taps[0].near > heads[row]:
                raise UnsuitedError
            if taps and not aligned:
                newest[row] = taps[0].near
        ages = [newest[row] - [tap.near for tap in taps] for row, taps in enumerate(sums)]
        shape = len(sums), 1 + max(int(row.max(initial=0)) for row in ages)
        weight, paired = np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=bool)
        oldest, sign, word = newest.copy(), np.zeros_like(newest), np.full(shape, FIXED)
        for row, taps in enumerate(sums):
            columns = ages[row].astype(np.int64)
            mirrors = {(tap.near + tap.far, tap.sign) for tap in taps if tap.sign}
            if len(mirrors) > 1 or len(set(columns.tolist())) < len(taps):
                raise UnsuitedError
            weight[row, columns] = [tap.weight for tap in taps]
            word[row, columns] = [tap.word for tap in taps]
            paired[row, columns] = [tap.sign != 0 for tap in taps]
            if mirrors:
                mirror, sign[row] = mirrors.pop()
                oldest[row] = mirror - newest[row]
        return cls(weight, paired, newest, oldest, sign, rounded, word)

    def lane(self, ages: IntArray, slots: int) -> Lane:
        """The oldest tap comes first, so that a new sample may take its place the sooner."""
        stride = int(ages[-1] - ages[-2]) if len(ages) > 1 else 0
        padded = np.append(ages, ages[-1] + stride * np.arange(1, slots - len(ages) + 1))[::-1]
        weight = np.zeros((len(self.weight), slots), dtype=np.int64)
        live, paired = np.zeros((2, *weight.shape), dtype=bool)
        real = slice(slots - len(ages), slots)
        weight[:, real], paired[:, real] = self.weight[:, ages[::-1]], self.paired[:, ages[::-1]]
        live[:, real] = True
        word = np.full_like(weight, FIXED)
        word[:, real] = self.word[:, ages[::-1]]
        lane = Lane(weight, Reads(self.newest, -padded, live), None, self.sign, self.rounded, word)
        if lane.only_shifts:
            live = weight != 0
        near, far = Reads(self.newest, -padded, live), Reads(self.oldest, padded, live)
        # A word that meets a zero weight is read all the same, as that takes no logic.
        idle = live & (weight == 0) & (far.samples < near.samples) & (self.sign != 0)[:, None]
        far = replace(far, live=paired | idle)
        return replace(lane, near=near, far=far if paired.any() else None)


def without_preadders(found: Filter) -> Filter:
    """The same sums with a tap for each sample. The pre-adders must be exact."""
    sums = []
    for taps in found.sums:
        near = [Tap(tap.weight, tap.near, tap.near, 0, False, tap.word) for tap in taps]
        far = [
            Tap(tap.sign * tap.weight, tap.far, tap.far, 0, False, tap.word)
            for tap in taps
            if tap.sign
        ]
        sums.append(tuple(sorted(near + far, key=lambda tap: -tap.near)))
    return replace(found, sums=tuple(sums))


def _stride(ages: IntArray) -> int:
    return int(np.gcd.reduce(np.diff(ages))) or 1


def _multiplied_ages(grid: Grid, most_slots: int, *, shifters: bool) -> IntArray:
    """The ages that go to multipliers: as few multipliers as can be, and then regular addresses.

    With `shifters`, powers of two go to other lanes where they would cost a multiplier, widen
    one, or break the stride of the other taps, as the centre of a half-band filter does.
    """
    used = grid.weight.any(axis=0)
    general = ~is_plain(grid.weight.astype(np.float64)).all(axis=0) if shifters else used
    ages = np.flatnonzero(general)
    if not len(ages):
        return ages
    room = ceil_div(len(ages), most_slots) * most_slots
    width, stride = _bits(grid.weight[:, ages]), _stride(ages)
    suited = [
        age
        for age in np.flatnonzero(used & ~general).tolist()
        if (age - ages[0]) % stride == 0 and _bits(grid.weight[:, age]) <= width
    ]
    # Those that are left over lie close together, so that their lane needs little memory.
    ages = np.union1d(ages, suited[: room - len(ages)]).astype(np.int64)
    regular = np.arange(ages[0], ages[-1] + 1, _stride(ages))
    return regular if len(regular) <= room else ages


def deal(
    found: Filter, heads: IntArray, most_slots: int, *, aligned: bool, shifters: bool
) -> list[Lane]:
    """The fewest lanes that take a sum in `most_slots` slots, with as few slots as they need."""
    grids = []
    for rounded in (True, False):
        sums = [[tap for tap in taps if tap.rounded == rounded] for taps in found.sums]
        if any(sums):
            grids.append(Grid.of(sums, heads, aligned=aligned, rounded=rounded))
    shares = []
    for grid in grids:
        multiplied = _multiplied_ages(grid, most_slots, shifters=shifters)
        shifted = np.setdiff1d(np.flatnonzero(grid.weight.any(axis=0)), multiplied)
        shares += [(grid, ages) for ages in (multiplied, shifted) if len(ages)]
    slots = max(ceil_div(len(ages), ceil_div(len(ages), most_slots)) for _, ages in shares)
    # A copied sample leaves in a clock of its own.
    slots = max(slots, 1 + any(output.sample is not None for output in found.outputs))
    if slots > most_slots:
        raise UnsuitedError
    return [
        grid.lane(ages[first : first + slots], slots)
        for grid, ages in shares
        for first in range(0, len(ages), slots)
    ]
