"""The search for one request: first the lattice's width, then all other words."""

import bisect
import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hwgen import limits
from hwgen.design.draft import Draft
from hwgen.errors import GoalError, InputError
from hwgen.filters.response import attenuation_db
from hwgen.fixed.accuracy import decibels
from hwgen.fixed.series import Fit
from hwgen.fixed.uniform import Lengths, fit_uniform
from hwgen.kinds.base import Bank, Request
from hwgen.printing import at_least
from hwgen.spec.chain import in_step
from hwgen.spec.keys import Spec
from hwgen.study.goals.constraints import Constraints
from hwgen.study.goals.cost import Fabric
from hwgen.study.goals.search import cheapest
from hwgen.study.goals.space import Space
from hwgen.study.goals.stopband import (
    STOPBAND_LOSS_DB,
    Taps,
    is_faithful,
    realized_stopband_db,
    taps_for,
)
from hwgen.targets import TARGETS

#: Short lattice coefficients may cost a bank that was designed for coding gain this much of it.
CODING_LOSS_DB = 0.01
#: With a goal on the round trip alone, the cores keep an SNR this far below it.
_KEPT_BELOW_DB = 6.0
#: Lattice words this long cost no stopband that shows.
_AMPLE_LATTICE_BITS = 16
#: Past this many stages, one search takes so long that only one lattice width gets it.
_MANY_STAGES = 64


Maker = Callable[[Request], Draft]


class GoalSearch:
    """The choices for lattice words of at most `request.lattice_bits` bits."""

    def __init__(
        self, make: Maker, request: Request, lengths: Lengths, spec: Spec, constraints: Constraints
    ) -> None:
        self._lengths, self._goals, self._constraints, self._most = (
            lengths,
            spec.goals,
            constraints,
            request.lattice_bits,
        )
        self._make = lambda bits: make(replace(request, lattice_bits=bits))
        self._top = self._make(self._most)
        # Priced at one sample a clock, since the rate must never change an output word.
        sides = next(iter(self._top.interfaces.values()))
        period = max(sides.input.samples, sides.output.samples)
        self._fabric = Fabric(TARGETS[spec.hardware.target], spec.hardware.multipliers, period)
        self._taps = functools.cache(self._find_taps)
        self._space = functools.lru_cache(maxsize=4)(self._new_space)

    def cheapest(self) -> tuple[Draft, Fit]:
        if None in self._taps(self._most):
            raise self._stopband_refusal()
        if self._constraints != Constraints() and not self._space(self._most).feasible:
            finest = self._space(self._most).finest
            raise self._constraints.refusal(finest, self._lengths, self._filter_limit(finest))
        if kept := self._kept_snr_db():
            room = min(core.snr_db for core in self._space(self._most).finest.cores) - 3
            self._constraints = replace(self._constraints, kept_snr_db=min(kept, room))
            self._space.cache_clear()
        widths = self._lattice_widths()
        if self._constraints == Constraints():
            return self._make(widths[0]), self._fit_defaults(widths[0])
        found = {bits: cheapest(self._space(bits), self._fabric) for bits in widths}
        if not self._constraints.signal:
            bits = min(found, key=lambda bits: found[bits].cost)
            return self._make(bits), found[bits].fit
        bits = min(found, key=lambda b: (not self._constraints.lands(found[b].fit), found[b].cost))
        # A design states its SNRs on white noise, whatever it was made for.
        fit = self._space(bits).fit(found[bits].levels)
        assert fit is not None
        return self._make(bits), fit

    def _kept_snr_db(self) -> float | None:
        """Any unitary bank would do for a round trip, so the cores also keep an SNR."""
        goals = self._constraints
        if goals.snr_db or goals.max_error_lsb:
            return None
        if goals.round_trip_lsb == 0 and not goals.signal:
            return 6.02 * self._top.series.source.bits
        return goals.round_trip_db and goals.round_trip_db - _KEPT_BELOW_DB

    def _filter_limit(self, finest: Fit) -> str | None:
        """What to do, if the filters' own error is the larger part of the round trip's."""
        bank, trip = self._top.parts[0].bank, finest.paths[-1]
        own = bank.figures.get("filter_round_trip_db", math.inf)
        white = finest.quantized.sizer.norms.paths[-1]
        if (
            decibels(white.signal_power, white.mismatch_power) < own - 3
            or trip.power_parts.argmax() < len(trip.power_parts) - 1
        ):
            return None
        shallower = ", or lower goals.stopband_db" if self._goals.stopband_db else ""
        way_out = f"Make it longer{shallower}" if bank.designed else "Use another"
        if own > (self._goals.round_trip_db or math.inf) and not self._constraints.signal:
            way_out = (
                f"Rounding to precision.input_bits = {self._top.series.source.bits} takes the "
                f"rest.\nRaise that, or change the filter: {way_out.lower()}"
            )
        return (
            f"The limit is the filter, whose round trip in floats has {at_least(own)} dB on white "
            f"noise. {way_out}."
        )

    def _lattice_widths(self) -> list[int]:
        """The shortest that works and, where its rounding counts as error, the next two."""
        if self._lengths.lattice_bits or not self._top.series.has_lattice:
            return [self._most]
        least = bisect.bisect_left(range(self._most), True, lo=2, key=self._works)
        if self._moves_reference(least):
            return [least]
        # The shortest leaves the other words least room. Where a search is slow, skip to the last.
        last = min(least + 2, self._most)
        works = [bits for bits in range(least, last + 1) if self._works(bits)]
        return (
            works[-1:]
            if self._constraints != Constraints() and len(self._top.series.stages) > _MANY_STAGES
            else works
        )

    def _beside_longest(self, bits: int) -> list[tuple[Bank, Bank]]:
        """Each bank with lattice words of this width, and with the longest."""
        pairs = zip(self._make(bits).parts, self._top.parts, strict=True)
        return [(part.bank, top.bank) for part, top in pairs]

    def _moves_reference(self, bits: int) -> bool:
        return any(_moved(*pair) for pair in self._beside_longest(bits))

    def _works(self, bits: int) -> bool:
        try:
            pairs = self._beside_longest(bits)
        except (GoalError, InputError):
            return False
        if not all(_stands_for(*pair) for pair in pairs) or None in self._taps(bits):
            return False
        if self._constraints == Constraints():
            faithful = (is_faithful(bank, limits.COEFFICIENT_BITS) for bank, _ in pairs)
            return bits == self._most or all(faithful)
        return self._space(bits).feasible

    def _find_taps(self, bits: int) -> list[Taps | None]:
        """For each bank. None stands where no width keeps its stopband."""
        goal, width, found = self._goals.stopband_db, self._lengths.coefficient_bits, []
        for part, top in zip(self._make(bits).parts, self._top.parts, strict=True):
            edge = top.bank.stopband_edge
            if goal or edge is None:
                found.append(taps_for(part, None if edge is None else goal, width))
                continue
            taps = taps_for(
                part, attenuation_db(top.bank.prototype, top.bank.mask) - STOPBAND_LOSS_DB, width
            )
            # Widths that the spec sets may lose more: that is the user's choice.
            found.append(taps or (Taps() if bits == self._most else None))
        return [taps and taps.from_bits(self._lengths.least_coefficient_bits) for taps in found]

    def _new_space(self, bits: int) -> Space:
        taps = [held for held in self._taps(bits) if held]
        return Space(self._make(bits).series, self._lengths, taps, self._constraints)

    def _fit_defaults(self, bits: int) -> Fit:
        """With no goal on accuracy, only the prototypes' words are shortened."""
        found, target, widths = self._make(bits), self._fabric.target, dict[int, int]()
        for part, taps in zip(found.parts, self._taps(bits), strict=True):
            if taps and taps.stages and self._goals.stopband_db:
                least = next((b for b in taps.widths if is_faithful(part.bank, b)), taps.widths[-1])
                widths |= dict.fromkeys(taps.stages, least)
        others = self._lengths.coefficient_bits or max(
            [target.narrow, self._lengths.least_coefficient_bits, *widths.values()]
        )
        stages = range(len(found.series.stages))
        return fit_uniform(
            found.series, self._lengths, target, [widths.get(i, others) for i in stages]
        )

    def _stopband_refusal(self) -> GoalError:
        index = self._taps(self._most).index(None)
        bank, lengths, goal = self._top.parts[index].bank, self._lengths, self._goals.stopband_db
        best = realized_stopband_db(bank, lengths.coefficient_bits or limits.COEFFICIENT_BITS)
        key, bits, unrounded = "coefficient_bits", lengths.coefficient_bits, bank
        if lengths.lattice_bits and self._top.series.has_lattice:
            key, bits = "lattice_bits", lengths.lattice_bits
            unrounded = self._make(max(bits, _AMPLE_LATTICE_BITS)).parts[index].bank
        ideal = realized_stopband_db(unrounded, limits.COEFFICIENT_BITS)
        assert goal is not None
        if ideal >= goal:
            limit = f"The limit is precision.{key} = {bits}. Raise or remove it."
        else:
            way_out = "Make it longer" if bank.designed else "Use another"
            limit = (
                f"The limit is the prototype, which has {at_least(ideal)} dB before any "
                f"rounding. {way_out}, or raise bank.stopband_edge."
            )
        refusal = GoalError(
            f"goals.stopband_db = {goal:g} is out of reach: the best is {at_least(best)} dB.\n"
            + limit
        )
        return refusal if len(self._top.parts) == 1 else in_step(index + 1, refusal)


def _moved(bank: Bank, top: Bank) -> bool:
    return not np.array_equal(bank.prototype, top.prototype)


def _stands_for(bank: Bank, top: Bank) -> bool:
    """Whether a bank with shorter lattice words is still the one that the spec asks for."""
    gain = top.figures.get("coding_gain_db")
    if _moved(bank, top):
        # The goals on accuracy cannot see this loss, so something else must bound it.
        if not top.designed or (gain is None and top.stopband_edge is None):
            return False
        if gain is not None and bank.figures["coding_gain_db"] < gain - CODING_LOSS_DB:
            return False
    return (bank.structure, bank.delay_samples) == (top.structure, top.delay_samples)
