"""Settling what a spec leaves open, from its goals: their readings, and the filters to try."""

import functools
import math
from dataclasses import replace

from hwgen import limits
from hwgen.design.draft import Draft
from hwgen.errors import GoalError, InputError
from hwgen.fixed.sensitivity import SLOW_EFFORT, effort
from hwgen.fixed.series import Fit, Series
from hwgen.fixed.uniform import Lengths
from hwgen.kinds.base import Request
from hwgen.progress import say
from hwgen.spec.keys import Goals, Spec
from hwgen.study.goals.constraints import Constraints
from hwgen.study.goals.signal import Signal
from hwgen.study.goals.widths import GoalSearch, Maker
from hwgen.targets import TARGETS

#: Floats hold no deeper stopband.
DEEPEST_DB = 240.0
#: An SNR that is measured again, on other noise or with other ends, moves by less than this.
SPARE_DB = 0.05
#: How much better a filter is tried, in turn, for a round trip on a recording.
_HARDER_DB = (6, 15)
#: Structures that hold a filter only as closely as the request asks.
_FITTED = ("lattice", "householder")


def filter_round_trip_db(goal_db: float, power: float) -> float:
    """What a goal on the round trip leaves to the filter, for input of this power in LSB².

    The output's rounding takes its share first. Once the filter errs by less than that rounding
    would, it mostly restores the input word instead.
    """
    goal, rounding = 10 ** (-(goal_db + SPARE_DB) / 10), 1 / (12 * power)
    return -10 * math.log10(max(goal - rounding, min(goal, rounding)))


def meet_goals(
    make: Maker,
    request: Request,
    lengths: Lengths,
    spec: Spec,
    signal: Signal | None = None,
    optimism_db: float = 0.0,
) -> tuple[Draft, Fit]:
    """`request` has the default widths. Where those cannot do, longer ones are asked for.

    `optimism_db` is taken off each prediction of the round trip.
    """
    goals = spec.goals
    if (goals.stopband_db or 0) > DEEPEST_DB:
        raise GoalError(
            f"goals.stopband_db = {goals.stopband_db:g} is out of reach: filters are designed and "
            f"measured in floats, which hold {DEEPEST_DB:g} dB at best.\nLower the goal."
        )
    make = functools.cache(make)
    first = make(request)
    _check(first, spec)
    if first.series.has_lattice and not lengths.lattice_bits:
        narrow = TARGETS[spec.hardware.target].narrow
        request = replace(request, lattice_bits=max(request.lattice_bits, narrow))
    requests = [request]
    fitted = any(part.bank.structure in _FITTED for part in first.parts)
    if fitted and not (lengths.lattice_bits and lengths.coefficient_bits):
        requests += [
            replace(
                request,
                lattice_bits=lengths.lattice_bits or bits,
                coefficient_bits=lengths.coefficient_bits or bits,
            )
            for bits in (24, 32, limits.COEFFICIENT_BITS)
            if bits > request.coefficient_bits
        ]
    usual_db, is_uncertain = request.round_trip_db, signal or optimism_db
    if (
        request.round_trip_db
        and is_uncertain
        and "filter_round_trip_db" in first.parts[0].bank.figures
    ):
        # A filter is designed for white input and Gaussian errors. A recording may lie where it
        # errs most.
        requests += [
            replace(request, round_trip_db=request.round_trip_db + db) for db in _HARDER_DB
        ]
    say("Choosing word lengths ...")
    refusal = None
    for request in requests:
        try:
            make(request)
        except InputError:
            break  # The lattice that the spec insists on does not fit the filter that closely.
        for constraints in _constraints(make(request).series, goals, signal, optimism_db):
            try:
                found, fit = GoalSearch(make, request, lengths, spec, constraints).cheapest()
            except GoalError as error:
                # Longer words come nearer to a goal. A filter that was asked too much may not.
                refusal = error if request.round_trip_db == usual_db else refusal
                continue
            if goals.max_error_lsb:
                fit = fit.with_margin(int(goals.max_error_lsb - fit.cores[-1].bound_lsb))
            return found, fit
    assert refusal is not None
    raise refusal


def _check(found: Draft, spec: Spec) -> None:
    goals = spec.goals
    if goals.stopband_db and all(part.bank.stopband_edge is None for part in found.parts):
        raise InputError(
            "goals.stopband_db does not apply: this bank has no stopband edge.\n"
            "Set bank.stopband_edge where the kind takes it, or remove the goal."
        )
    searches = _readings(found.series, goals) != [Constraints()]
    if searches and effort(found.series.networks) > SLOW_EFFORT:
        raise InputError(
            "this bank is too large for a goal on accuracy: each trial of word lengths takes "
            "minutes.\nSet the widths in [precision] instead; the build then gives the SNR and the "
            "error bounds."
        )
    if not (goals.round_trip or goals.round_trip_db):
        return
    key = "round_trip" if goals.round_trip else "round_trip_db"
    if len(found.series.networks) == 1 or len(spec.bank.kept_cores(found.series.names)) == 1:
        raise InputError(f"goals.{key} does not apply: this design has one core. Remove it.")
    if found.series.delay_words is None:
        goal = '"exact"' if goals.round_trip else f"{goals.round_trip_db:g}"
        raise GoalError(
            f"goals.{key} = {goal} is out of reach at any width.\n"
            "The limit is the filter: this bank does not reconstruct."
        )
    if goals.round_trip and found.series.headroom:
        raise GoalError(
            'goals.round_trip = "exact" cannot be proven for a core that saturates.\n'
            "Remove precision.trade_headroom_bits or precision.headroom_file."
        )


def _constraints(
    series: Series, goals: Goals, signal: Signal | None, optimism_db: float
) -> list[Constraints]:
    """With a little to spare where that can be had, and else without."""
    readings = _readings(series, goals)
    if readings == [Constraints()] or not (signal or goals.round_trip_db):
        return readings
    return [
        replace(each, spare_db=db, signal=signal, optimism_db=optimism_db)
        for each in readings
        for db in (SPARE_DB, 0)
    ]


def _readings(series: Series, goals: Goals) -> list[Constraints]:
    """The readings of the goals, best first.

    What the second core clamps without a flag counts as error. So a bound on its error holds
    with no flag on the round trip only if that errs by less. Next best is to raise the flag.
    """
    constraints = Constraints(goals.snr_db, goals.max_error_lsb)
    if series.lossless or series.delay_words is None:
        return [constraints]
    constraints = replace(constraints, round_trip_db=goals.round_trip_db)
    if goals.round_trip:
        return [replace(constraints, round_trip_lsb=0)]
    if goals.max_error_lsb and not goals.snr_db:
        return [
            replace(constraints, round_trip_lsb=max(0, int((goals.max_error_lsb - 0.5) / 2))),
            constraints,
        ]
    return [constraints]
