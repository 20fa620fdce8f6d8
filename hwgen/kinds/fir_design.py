"""The FIR filter that a spec asks for: of a given length, or the shortest that meets its goals."""

import functools
from collections.abc import Callable

from hwgen.arrays import FloatArray
from hwgen.errors import GoalError, InputError
from hwgen.filters.fir import Fir, fir, ripple_weight, shortest, taps_times_width, with_ripple
from hwgen.filters.mask import Band, Mask
from hwgen.filters.response import attenuation_db, ripple_db
from hwgen.kinds.fir import Filter, FirKeys
from hwgen.printing import at_least, at_most

#: The stopband of a filter for which the spec gives neither a length nor a goal.
DEFAULT_STOPBAND_DB = 80.0
#: The passband ripple that a filter of a given length may take on to meet a stopband goal.
_SPARE_RIPPLE_DB = 0.1
#: Room for quantization, tried in turn.
_MARGINS_DB = (0.0, 0.3, 0.6, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 11.0, 15.0, 20.0)
#: A longer filter cannot win back more than this from rounded taps.
HOPELESS_DB = 10.0
#: Room for quantization where the coefficients will have to be widened.
WIDENING_DB = 1.0


def designed_filter(
    keys: FirKeys,
    method: str,
    mask: Mask,
    goal: float | None,
    lengths: range,
    applied: Callable[[FloatArray], FloatArray],
) -> Filter:
    """A filter with unit gain: of `keys.taps` taps, or else the shortest of `lengths` that serves.

    `applied` gives what the hardware makes of a filter, which is what must meet the goal.
    """
    ripple = keys.passband_ripple_db
    if keys.taps:
        found = _of_length(method, keys.taps, mask, ripple, goal, applied)
    else:
        found = _for_goal(keys, method, lengths, mask, goal, applied)
    notes = [f"The filter has {len(found.taps)} taps, {bands_text(mask, keys)}."]
    if not keys.taps and goal is None:
        notes.append(
            f"With neither bank.taps nor goals.stopband_db, it is designed for "
            f"{DEFAULT_STOPBAND_DB:g} dB."
        )
    if found.method != method:
        notes.append(f"It is a Kaiser design, since {method} breaks down at this length or depth.")
    return Filter(found.taps, mask, (" ".join(notes),), designed=True)


def bands_text(mask: Mask, keys: FirKeys) -> str:
    """The passbands and stopbands in the unit of the spec, for a note."""

    def spans(bands: tuple[Band, ...]) -> str:
        return " and ".join(
            " ".join(
                f"{word} {edge * keys.nyquist:.6g}"
                for word, edge in zip(("from", "to"), band, strict=True)
                if 0 < edge < 1
            )
            for band in bands
        )

    unit = ", in the unit of bank.sample_rate" if keys.sample_rate else " of its Nyquist frequency"
    stopped = f"a stopband {spans(mask.stopbands[:2])}"
    if mask.has_free_bands:
        stopped = f"stopbands on its aliases alone, the first {spans(mask.stopbands[:1])}"
    return f"a passband {spans(mask.passbands)} and {stopped}{unit}"


def _of_length(
    method: str,
    length: int,
    mask: Mask,
    ripple: float | None,
    goal: float | None,
    applied: Callable[[FloatArray], FloatArray],
) -> Fir:
    found = with_ripple(method, length, mask, ripple) if ripple else fir(method, length, mask)
    reached = ripple_db(found.taps, mask)
    if ripple and reached > ripple:
        raise GoalError(
            f"bank.passband_ripple_db = {ripple:g} is out of reach: {length} taps give "
            f"{at_most(reached)} dB.\n"
            "Raise bank.taps, or remove it so that hwgen chooses the length."
        )
    if goal is None or attenuation_db(applied(found.taps), mask) >= goal:
        return found
    if not ripple and reached < _SPARE_RIPPLE_DB and attenuation_db(found.taps, mask) < goal:
        found = with_ripple(method, length, mask, _SPARE_RIPPLE_DB)
    if (best := attenuation_db(found.taps, mask)) < goal:
        raise GoalError(
            f"goals.stopband_db = {goal:g} is out of reach: {length} taps give "
            f"{at_least(best)} dB.\n"
            "Widen the transition band, or remove bank.taps so that hwgen chooses the length."
        )
    return found


def demands(keys: FirKeys, mask: Mask, goal: float | None) -> str:
    """All that a filter must meet, in the terms of the spec."""
    depth = (
        f"goals.stopband_db = {goal:g}"
        if goal
        else f"the default stopband of {DEFAULT_STOPBAND_DB:g} dB"
    )
    ripple = keys.passband_ripple_db
    edges = " and ".join(f"{edge * keys.nyquist:.9g}" for gap in mask.transitions for edge in gap)
    flat = f" and bank.passband_ripple_db = {ripple:g}" if ripple else ""
    return f"{depth}, with band edges of {edges}{flat}"


def meets(taps: FloatArray, mask: Mask, attenuation: float, ripple: float | None) -> bool:
    return attenuation_db(taps, mask) >= attenuation and (
        ripple is None or ripple_db(taps, mask) <= ripple
    )


def _for_goal(
    keys: FirKeys,
    method: str,
    lengths: range,
    mask: Mask,
    goal: float | None,
    applied: Callable[[FloatArray], FloatArray],
) -> Fir:
    wanted, ripple = goal or DEFAULT_STOPBAND_DB, keys.passband_ripple_db
    weight = ripple_weight(ripple, wanted) if ripple else 1.0
    if mask.is_half_band and weight >= 1 and lengths.step == 2 and lengths.start % 2:
        # Equal errors make every other tap zero, which saves more than the looser passband would.
        weight, lengths = 1.0, range(3, lengths.stop, 4)

    @functools.cache
    def design(length: int, margin: float) -> Fir:
        return fir(method, length, mask, weight * 10 ** (margin / 20) if weight != 1 else 1.0)

    def shortest_with(margin: float, guess: float) -> Fir | None:
        def enough(length: int) -> bool:
            return meets(design(length, margin).taps, mask, wanted + margin, ripple)

        length = shortest(lengths, guess, enough)
        return design(length, margin) if length else None

    guess = taps_times_width(wanted) / mask.width
    first = shortest_with(0.0, guess) if guess < 2 * lengths[-1] else None
    if first is None:
        raise (GoalError if goal else InputError)(
            f"{demands(keys, mask, goal)}, is out of reach: no filter was found within the "
            f"limit of {lengths[-1]} taps.\nWiden the transition band, or ask for less."
        )
    if goal is None:
        return first
    for margin in _MARGINS_DB:
        found = shortest_with(margin, len(first.taps) * (1 + margin / wanted)) if margin else first
        if found is None:
            break
        taps = applied(found.taps)
        if meets(taps, mask, goal, ripple):
            return found
        if attenuation_db(taps, mask) < goal - HOPELESS_DB:
            break
    # No length helps. Choosing word lengths widens the coefficients, or reports the miss.
    return shortest_with(WIDENING_DB, len(first.taps)) or first
