"""The design for a spec: with the widths that it states, or the cheapest that meet its goals."""

import math
from dataclasses import replace
from functools import cache, partial

from hwgen import limits
from hwgen.design.build import freeze
from hwgen.design.chain.build import freeze_chain
from hwgen.design.chain.draft import draft_chain
from hwgen.design.design import Design
from hwgen.design.draft import draft, request_of
from hwgen.design.warnings import DB_PER_BIT, transform_leak_db
from hwgen.errors import GoalError
from hwgen.fixed.uniform import Lengths, fit_uniform
from hwgen.printing import at_least
from hwgen.spec.keys import Spec
from hwgen.study.goals.confirmed import meet_on_noise
from hwgen.study.goals.meet import filter_round_trip_db, meet_goals
from hwgen.study.goals.recorded import meet_on_signal, with_measures
from hwgen.study.goals.signal import Signal
from hwgen.study.image import build_image
from hwgen.study.power import build_power
from hwgen.targets import TARGETS


def build_design(spec: Spec) -> Design:
    if spec.image:
        return build_image(spec)
    return build_power(spec, _build_linear) if spec.power else _build_linear(spec)


def _build_linear(spec: Spec) -> Design:
    precision, request = spec.precision, request_of(spec)
    lengths = Lengths(
        precision.output_bits,
        precision.data_bits,
        precision.coefficient_bits,
        precision.lattice_bits,
    )
    make, finish = (draft_chain, freeze_chain) if spec.is_chain else (draft, freeze)
    if not (spec.goals.on_accuracy or spec.goals.stopband_db):
        found = make(spec, request)
        return finish(
            spec, found, fit_uniform(found.series, lengths, TARGETS[spec.hardware.target])
        )
    maker, goal = cache(partial(make, spec)), spec.goals.stopband_db or 0
    signal, power = None, 4.0**precision.input_bits / 12
    if path := spec.goals.signal_file:
        signal = Signal.read(path, maker(request))
        power = signal.power
    if trip := spec.goals.round_trip_db:
        request = replace(request, round_trip_db=filter_round_trip_db(trip, power))

    def met(lengths: Lengths) -> Design:
        search = partial(meet_goals, maker, request, lengths, spec)
        if signal is None:
            return finish(spec, *meet_on_noise(partial(search, None), spec.goals.round_trip_db))
        found, fit, whole = meet_on_signal(search, signal, spec.goals)
        return with_measures(finish(spec, found, fit), found.series, signal, whole)

    # The search holds the stopband in the prototype's own words. Rounding a transform can cost
    # some more, which only the finished core shows.
    floors = range(int(goal / DB_PER_BIT), limits.COEFFICIENT_BITS + 2, 2)
    for floor in (lengths.least_coefficient_bits, *(() if lengths.coefficient_bits else floors)):
        least = min(max(floor, lengths.least_coefficient_bits), limits.COEFFICIENT_BITS)
        design = met(replace(lengths, least_coefficient_bits=least))
        reached = min(bank.figures.get("stopband_db", math.inf) for bank in (design, *design.steps))
        leaks = (transform_leak_db(bank) for bank in (design, *design.steps))
        leaky = not lengths.coefficient_bits and any(leak and leak < goal for leak in leaks)
        if not goal or (reached >= goal and not (leaky and least < limits.COEFFICIENT_BITS)):
            return design
    limit = (
        f"precision.coefficient_bits = {lengths.coefficient_bits}. Raise or remove it."
        if lengths.coefficient_bits
        else "the prototype, which leaves no room for rounding. Lower the goal a little."
    )
    raise GoalError(
        f"goals.stopband_db = {goal:g} is out of reach: the core gives {at_least(reached)} dB, "
        f"once its transform is rounded.\nThe limit is {limit}"
    )
