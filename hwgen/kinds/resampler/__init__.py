"""Resamplers by up / down, with 1 / 1 as a plain FIR filter."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hwgen.arithmetic import ceil_div
from hwgen.arrays import FloatArray
from hwgen.errors import GoalError, InputError
from hwgen.filters.fir import ripple_weight
from hwgen.filters.shape import lowpass_of
from hwgen.kinds import fir, fir_design
from hwgen.kinds.base import Bank, Kind, Request
from hwgen.kinds.resampler.edges import designed_mask, given_mask
from hwgen.kinds.resampler.keys import ResamplerKeys
from hwgen.kinds.resampler.masking import LONGEST_PART, Edges, Masking, design_masking
from hwgen.kinds.resampler.multistage.design import advice, designed_cascade
from hwgen.kinds.resampler.multistage.network import applied_whole, cascaded, sections
from hwgen.kinds.resampler.reference import RateStage, ResamplerDefinition
from hwgen.kinds.resampler.reload import ResamplerReloading
from hwgen.kinds.resampler.structure import (
    applied_filter,
    for_complex_words,
    group_delay,
    masking_filter,
    polyphase_resampler,
)
from hwgen.kinds.uses import Use
from hwgen.stages.fir import cleaned
from hwgen.stages.network import Network


def build(keys: ResamplerKeys, request: Request) -> Bank:
    stages: list[RateStage] = []
    if keys.structure == "multistage":
        found, stages = designed_cascade(keys, request)
        found = _with_common_factor(keys, found)
        networks = sections(stages)
    elif keys.structure == "masking":
        found, *networks = _masking(keys, request)
    else:
        found = _from_file(keys, request) if keys.prototype_file else _designed(keys, request)
        networks = [_polyphase(keys, found.taps)]
    if keys.complex:
        networks = [for_complex_words(network) for network in networks]
    parts = 1 + keys.complex

    def realized(network: Network) -> FloatArray:
        if not stages:
            return applied_filter(network, len(found.taps), parts)
        return _spread(applied_whole(network, stages, parts), keys.stride, len(found.taps))

    delay, notes = group_delay(found.taps[:: keys.stride])
    if keys.stride > 1:
        reduced = keys.reduced()
        notes += (
            f"bank.up and bank.down share the factor {keys.stride}, so only one tap in "
            f"{keys.stride} is used, and the figures are of those. The ratio in lowest terms is "
            f"{reduced.up}/{reduced.down}.",
        )
    bank = Bank(
        structure="polyphase" if keys.structure == "auto" else keys.structure,
        networks={"resampler": cascaded(networks, keys.down * parts) if stages else networks[0]},
        prototype=found.taps,
        definition=ResamplerDefinition(
            up=keys.up, down=keys.down, complex=keys.complex, stages=stages
        ),
        delay_samples=delay * keys.stride / keys.down,
        reconstructs=False,
        realized=realized,
        notes=notes,
    )
    return found.describing(bank, keys)


def _check_length(keys: ResamplerKeys, name: str, taps: int) -> None:
    if taps > keys.longest:
        raise InputError(
            f"{name} has {taps} taps; the limit at {keys.up}/{keys.down} is {keys.longest}.\n"
            'Shorten it. For a sharp filter at 1/1, try bank.structure = "masking".'
        )


def _polyphase(keys: ResamplerKeys, taps: FloatArray) -> Network:
    return polyphase_resampler(taps, keys.up, keys.down, pairs=keys.structure == "auto")


def _from_file(keys: ResamplerKeys, request: Request) -> fir.Filter:
    assert keys.prototype_file is not None
    name = keys.prototype_file.name
    if request.stopband_db and keys.stopband_edge is None and keys.stopband == "all":
        raise InputError(
            f"goals.stopband_db needs to know where the stopband of {name} starts.\n"
            "Set bank.stopband_edge."
        )
    taps, notes = keys.read_prototype()
    _check_length(keys, name, len(taps))
    used = cleaned(taps)[:: keys.stride]
    if not used.any():
        raise InputError(
            f"every output would be zero: at {keys.up}/{keys.down}, only zeros of {name} meet a "
            "sample.\nPut bank.up and bank.down in lowest terms."
        )
    mask, remarks = given_mask(keys, used)
    mask, notes = mask.scaled(1 / keys.stride), notes + remarks
    if keys.stopband_edge and not mask.stopbands:
        lost = "the taps that are used repeat their response below bank.stopband_edge"
        if request.stopband_db:
            raise InputError(f"goals.stopband_db does not apply: {lost}.\nLower the edge.")
        notes += (f"No stopband is stated: {lost}.",)
    found = fir.given_filter(
        keys, _spread(used, keys.stride, len(taps)), name, mask, request.stopband_db
    )
    return replace(found, taps=taps, notes=notes + found.notes)


def _designed(keys: ResamplerKeys, request: Request) -> fir.Filter:
    reduced = keys.reduced()

    def applied(taps: FloatArray) -> FloatArray:
        network = fir.rounded(_polyphase(reduced, taps * reduced.up), request)
        return applied_filter(network, len(taps))

    _check_length(keys, "the filter of bank.taps", keys.taps or 0)
    mask, notes = designed_mask(keys, request.stopband_db)
    if reduced.taps and reduced.taps % 2 == 0 and len(mask.passbands) > len(mask.stopbands):
        raise InputError(
            f"bank.taps = {keys.taps} gives an even length, and such a band-stop filter cannot "
            f"pass the Nyquist frequency.\nSet bank.taps = {reduced.taps * keys.stride + 1}."
        )
    # An odd length has a whole delay, and lets a half-band filter have its zeros.
    lengths = range(3, ceil_div(keys.longest, keys.stride) + 1, 2)
    found = fir_design.designed_filter(
        reduced, keys.prototype, mask, request.stopband_db, lengths, applied
    )
    found = _with_common_factor(keys, replace(found, taps=found.taps * reduced.up))
    return replace(found, notes=found.notes + notes + advice(keys, mask, request.stopband_db))


def _with_common_factor(keys: ResamplerKeys, found: fir.Filter) -> fir.Filter:
    """A filter of the ratio in lowest terms, with zeros for the taps that meet no sample."""
    length = keys.taps or (len(found.taps) - 1) * keys.stride + 1
    return replace(
        found,
        taps=_spread(found.taps, keys.stride, length),
        mask=found.mask.scaled(1 / keys.stride),
        notes=tuple(
            f"In lowest terms: {note}" if keys.stride > 1 else note for note in found.notes
        ),
    )


def _spread(taps: FloatArray, stride: int, length: int) -> FloatArray:
    spread = np.zeros(length)
    spread[::stride] = taps
    return spread


def _masking(keys: ResamplerKeys, request: Request) -> tuple[fir.Filter, Network]:
    if keys.up * keys.down > 1:
        raise InputError(
            'bank.structure = "masking" is for plain filters, with bank.up = bank.down = 1.\n'
            'To change the rate, use "auto".'
        )
    if keys.prototype_file or keys.taps:
        key = "prototype_file" if keys.prototype_file else "taps"
        raise InputError(
            f'bank.{key} does not apply with bank.structure = "masking", which designs three '
            "filters of its own.\nRemove it, and give the band edges and goals.stopband_db."
        )
    mask, ripple = designed_mask(keys, request.stopband_db)[0], keys.passband_ripple_db
    if not mask.is_lowpass:
        raise InputError(
            'bank.structure = "masking" is for low-pass filters.\nFor another shape, use "auto".'
        )
    edges = Edges(*mask.transitions[0])
    goal = request.stopband_db or fir_design.DEFAULT_STOPBAND_DB
    # With no ripple given, the passband may err as much as the stopband.
    ripple = ripple or 40 / math.log(10) * 10 ** (-goal / 20)

    def in_floats(masking: Masking, margin: float = 0.0) -> bool:
        return fir_design.meets(masking.taps(), mask, goal + margin, ripple)

    def in_words(masking: Masking) -> bool:
        if not in_floats(masking):
            return False
        network = fir.rounded(masking_filter(masking), request)
        return fir_design.meets(applied_filter(network, len(masking.taps())), mask, goal, ripple)

    # Where these coefficients cannot hold the goal, choosing word lengths widens them or says so.
    widened = partial(in_floats, margin=fir_design.WIDENING_DB)
    tests = [in_words, widened] if request.stopband_db else [in_floats]
    search = partial(design_masking, keys.prototype, edges, goal, ripple_weight(ripple, goal))
    masking = next(filter(None, map(search, tests)), None)
    if masking is None:
        demands = fir_design.demands(keys, mask, request.stopband_db)
        raise (GoalError if request.stopband_db else InputError)(
            f"no masking filter reaches {demands}.\n"
            f"Masking needs a narrow transition band, but none of its filters may pass "
            f'{LONGEST_PART} taps. Ask for less, or set bank.structure = "auto".'
        )
    taps = masking.taps()
    masks = [len(np.trim_zeros(mask)) for mask in (masking.mask, masking.complement_mask)]
    note = (
        f"The base filter has {len(masking.base)} taps and is stretched by {masking.stretch}; the "
        f"masks have {masks[0]} and {masks[1]} taps. The whole is designed for {goal:g} dB."
    )
    found = fir.Filter(taps, mask, (note,), designed=True)
    return found, masking_filter(masking)


def uses(taps: FloatArray) -> Iterator[Use]:
    shape = lowpass_of(taps)
    if shape and (factor := fir.rate_factor(shape)) > 1:
        remarks = {
            "down": "decimator, by this factor or less",
            "up": f"interpolator, with a gain of {float(taps.sum()) / factor:.6g}",
        }
        for key, remark in remarks.items():
            yield Use({"kind": "resampler", key: factor}, remark, None, shape.stopband_db)
    yield Use({"kind": "resampler"}, "plain FIR filter")


KIND = Kind(
    ResamplerKeys,
    build,
    ResamplerDefinition,
    """\
kind = "resampler"
up = 3                   # 1 and 1 make a plain FIR filter
down = 2
sample_rate = 32000      # of the input; without it, the edges are fractions of the filter's Nyquist
passband_edge = 13000
stopband_edge = 19000    # below passband_edge for a high-pass; two pairs for a band-pass
# taps = 63              # leave it out to have it follow from goals.stopband_db
# passband_ripple_db = 0.1
# prototype_file = "lowpass.coe"   # your own filter, used exactly as given
# complex = false        # true for I/Q samples
# stopband = "all"       # aliases: stop only what would land on the passband
# structure = "auto"     # polyphase; multistage, for a large ratio; masking, if sharp at 1/1
""",
    uses,
    reloading=ResamplerReloading(),
)
