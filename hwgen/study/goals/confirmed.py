"""A goal on a nearly exact round trip, which the model confirms, since predictions err there."""

from collections.abc import Callable

from hwgen.design.corrections import measured_round_trip_db, round_trip_snr_db
from hwgen.design.draft import Draft
from hwgen.errors import GoalError
from hwgen.fixed.series import Fit
from hwgen.printing import at_least

#: Words of white noise for about 0.02 dB.
_WORDS = 1 << 19
#: Searches, each corrected by the last one's miss. Two usually land.
_SEARCHES = 5


def meet_on_noise(
    search: Callable[[float], tuple[Draft, Fit]], round_trip_db: float | None
) -> tuple[Draft, Fit]:
    """`search` takes the decibels by which the round trip's prediction is known to be too high."""
    optimism = 0.0
    for _ in range(_SEARCHES):
        found, fit = search(optimism)
        measured = measured_round_trip_db(fit, _WORDS) if round_trip_db else None
        if measured is None:
            return found, fit
        assert round_trip_db and fit.round_trip
        reached = min(measured, round_trip_snr_db(fit))
        if reached >= round_trip_db:
            return found, fit
        optimism = fit.round_trip.snr_db - reached
    raise GoalError(
        f"goals.round_trip_db = {round_trip_db:g} was not met: the round trip stays at "
        f"{at_least(reached)} dB, below its prediction.\nRaise precision.input_bits, or ask for "
        'goals.round_trip = "exact".'
    )
