"""From a resampler's keys to a cascade, and to the advice to use one."""

import math
from collections.abc import Sequence

from hwgen.errors import GoalError, InputError
from hwgen.filters.fir import ripple_weight
from hwgen.filters.mask import Mask
from hwgen.filters.response import attenuation_db
from hwgen.kinds import fir, fir_design
from hwgen.kinds.base import Request
from hwgen.kinds.resampler.edges import designed_mask
from hwgen.kinds.resampler.keys import ResamplerKeys
from hwgen.kinds.resampler.multistage.filters import Cascade
from hwgen.kinds.resampler.multistage.layouts import Demand, cost, layouts, single_stage
from hwgen.kinds.resampler.multistage.network import (
    applied_whole,
    cascaded,
    rate_stages,
    sections,
    whole_filter,
)
from hwgen.kinds.resampler.multistage.search import LONGEST_EQUIVALENT, cheapest
from hwgen.kinds.resampler.reference import RateStage

#: Room for quantization, tried in turn. Past the last, wider coefficients are cheaper.
_MARGINS_DB = (0.0, 0.5, 1.5, 3.0, 6.0)
#: One stage is far larger than a cascade if its estimated cost is this many times as high.
_FAR_LARGER = 1.5


def designed_cascade(keys: ResamplerKeys, request: Request) -> tuple[fir.Filter, list[RateStage]]:
    """The equivalent filter and the stages, both for the ratio in lowest terms."""
    _check(keys)
    mask, notes = designed_mask(keys, request.stopband_db)
    if not mask.is_lowpass:
        raise InputError(
            'bank.structure = "multistage" is for low-pass filters.\nFor another shape, use '
            '"auto", or put the filter in a [[chain]] beside a multistage step.'
        )
    reduced, goal = keys.reduced(), request.stopband_db
    found = _search(reduced, mask, request)
    if found is None:
        raise (GoalError if goal else InputError)(
            f"no cascade reaches {fir_design.demands(reduced, mask, goal)}.\n"
            "Widen the transition band, or ask for less: the equivalent filter may not pass "
            f"{LONGEST_EQUIVALENT} taps."
        )
    taps = whole_filter(found)
    note = f"The equivalent filter has {len(taps)} taps, {fir_design.bands_text(mask, reduced)}."
    if goal is None:
        note += (
            f" With no goals.stopband_db, it is designed for {fir_design.DEFAULT_STOPBAND_DB:g} dB."
        )
    return fir.Filter(taps, mask, (_listed(found), note, *notes), designed=True), found


def _check(keys: ResamplerKeys) -> None:
    if keys.up == keys.down:
        raise InputError(
            'bank.structure = "multistage" needs a change of rate, but bank.up equals bank.down.\n'
            'For a sharp plain filter, use "masking".'
        )
    method = keys.prototype != "minimax"
    for key, given in (
        ("prototype_file", keys.prototype_file),
        ("taps", keys.taps),
        ("prototype", method),
    ):
        if given:
            raise InputError(
                f'bank.{key} does not apply with bank.structure = "multistage", which chooses a '
                "filter for each stage.\nRemove it, and give the band edges and goals.stopband_db. "
                "For stages of your own, use a [[chain]]."
            )


def _demand(reduced: ResamplerKeys, mask: Mask, goal: float | None) -> Demand:
    wanted, ripple = goal or fir_design.DEFAULT_STOPBAND_DB, reduced.passband_ripple_db
    error = (ripple_weight(ripple, wanted) if ripple else 1.0) * 10 ** (-wanted / 20)
    up, down = sorted((reduced.up, reduced.down))
    return Demand(up, down, mask, wanted, error)


def _search(reduced: ResamplerKeys, mask: Mask, request: Request) -> list[RateStage] | None:
    demand, ripple = _demand(reduced, mask, request.stopband_db), reduced.passband_ripple_db
    wanted = demand.attenuation_db

    def stages_of(cascade: Cascade) -> list[RateStage]:
        return rate_stages(cascade, interpolates=reduced.up > reduced.down)

    def in_floats(cascade: Cascade) -> bool:
        # With no ripple given, the passband may err as much as the stopband.
        most = 40 / math.log(10) * math.atanh(demand.passband_error)
        return fir_design.meets(cascade.taps(), mask, wanted, ripple or most)

    if (first := cheapest(demand, 0.0, in_floats)) is None:
        return None
    for margin in _MARGINS_DB:
        if (found := cheapest(demand, margin, in_floats, first) if margin else first) is None:
            break
        stages = stages_of(found)
        network = fir.rounded(cascaded(sections(stages), reduced.down), request)
        taps = applied_whole(network, stages, parts=1)
        if fir_design.meets(taps, mask, wanted if request.stopband_db else -math.inf, ripple):
            return stages
        if attenuation_db(taps, mask) < wanted - fir_design.HOPELESS_DB:
            break
    # Choosing word lengths widens the coefficients, or reports the miss.
    return stages_of(cheapest(demand, fir_design.WIDENING_DB, in_floats, first) or first)


def _listed(stages: Sequence[RateStage]) -> str:
    if len(stages) == 1:
        return f"No split of the ratio is cheaper than one stage: {stages[0]}."
    return f"The {len(stages)} stages are: {'; '.join(map(str, stages))}."


def advice(keys: ResamplerKeys, mask: Mask, goal: float | None) -> tuple[str, ...]:
    """A note, where a cascade would be far smaller than the one filter that hwgen designs."""
    if keys.structure != "auto" or keys.up == keys.down or keys.taps or not mask.is_lowpass:
        return ()
    demand = _demand(keys.reduced(), mask, goal)
    single, best = single_stage(demand), next(iter(layouts(demand)), None)
    # A best layout of one stage is no cascade: it is the half-band filter that `auto` finds too.
    if best is None or len(best) == 1 or single.cost(demand) < _FAR_LARGER * cost(best, demand):
        return ()
    products = sum(slot.products(demand) for slot in best)
    taps = sum(slot.length for slot in best if slot.filter != "CIC")
    return (
        'At a sample a clock, bank.structure = "multistage" would be far smaller: by estimate, '
        f"{taps} taps and {products:.2g} products for each sample of the busier side, in place of "
        f"{single.length} and {single.products(demand):.2g}.",
    )
