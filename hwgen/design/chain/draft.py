"""The steps of a chain, designed and put in series with real coefficients."""

from dataclasses import replace

from hwgen.design.chain.frames import StepShape, composed, frames_of, numbered
from hwgen.design.draft import Draft, Part, check_lattice_bits, check_reload, source_format
from hwgen.design.headroom import headroom_of
from hwgen.design.rates import Step, rate_of
from hwgen.errors import InputError
from hwgen.fixed.series import Series
from hwgen.kinds import build_bank, kind_of
from hwgen.kinds.base import Bank, Request
from hwgen.reference.series import in_series
from hwgen.schedule.interface import Interface
from hwgen.spec.chain import CHAIN, StepKeys, within_step
from hwgen.spec.keys import Spec


def draft_chain(spec: Spec, request: Request) -> Draft:
    check_reload(spec)
    steps = _designed(spec.steps, request)
    check_lattice_bits(spec, [bank for bank, _ in steps])
    shapes = [
        StepShape(keys.bank.kind, bank.networks[core], bank.definition.ends()[core])
        for keys, (bank, core) in zip(spec.steps, steps, strict=True)
    ]
    copies = frames_of(shapes)
    network = composed([numbered(shape.network, n) for n, shape in enumerate(shapes, 1)], copies)
    ideals = [bank.definition.references(bank.prototype)[core] for bank, core in steps]
    ends, words = (shapes[0].ends[0], shapes[-1].ends[1]), (network.inputs, network.outputs)
    paces = [
        Step(shape.ends, (shape.network.inputs, shape.network.outputs), keys.bank.sample_rate)
        for keys, shape in zip(spec.steps, shapes, strict=True)
    ]
    interface = Interface.of(ends, rate_of(spec.hardware, paces, words), words)
    source = source_format(spec)
    series = Series(
        (CHAIN,),
        (network,),
        (in_series(list(zip(ideals, copies, strict=True))),),
        source,
        spec.precision.rounding,
        lossless=all(shape.network.lossless for shape in shapes),
        headroom=headroom_of(spec, source, interface, len(network.stages) - 1),
    )
    parts, first = [], 0
    for bank, core in steps:
        parts.append(Part(bank, (core,), first))
        first += len(bank.networks[core].stages)
    return Draft(tuple(parts), series, {CHAIN: interface})


def _designed(steps: tuple[StepKeys, ...], request: Request) -> list[tuple[Bank, str]]:
    """Each step's bank, and the name of the core that it takes from it.

    A step that adapts works on the stream that the step before it gives or, at the head of the
    chain, on the one that the first other step takes.
    """
    adapts = [kind_of(step.bank.kind).adapts for step in steps]
    built = {n: _step(n + 1, step, request) for n, step in enumerate(steps) if not adapts[n]}
    stream = next((bank.definition.ends()[core][0] for bank, core in built.values()), None)
    for n, step in enumerate(steps):
        if adapts[n]:
            built[n] = _step(n + 1, step, replace(request, stream=stream))
        bank, core = built[n]
        stream = bank.definition.ends()[core][1]
    return [built[n] for n in range(len(steps))]


def _step(number: int, keys: StepKeys, request: Request) -> tuple[Bank, str]:
    """A window or a file has a stopband to keep only where the step says where it starts."""
    given = keys.bank.model_fields_set
    has_edge = bool(given & {"stopband_edge", "stopband"})
    if "prototype_file" in given and not has_edge:
        request = replace(request, stopband_db=None)
    # An analysis step needs no inverse, and no note that it has none.
    wanted = {} if keys.core == "synthesis" else {"cores": ["analysis"]}
    with within_step(number):
        bank = build_bank(keys.bank.model_copy(update=wanted), request)
        core = keys.core or next(iter(bank.networks))
        if core not in bank.networks and len(bank.networks) == 1 and core == "analysis":
            core = next(iter(bank.networks))  # the default, written out
        if core not in bank.networks:
            raise InputError(
                f'bank.core = "{core}" is no core of this step.\n'
                f"Allowed: {', '.join(bank.networks)}."
            )
    return (bank if bank.designed or has_edge else replace(bank, stopband_edge=None)), core
