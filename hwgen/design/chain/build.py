"""A chain's draft with its word lengths, as a frozen design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.design.block import LinearBlock
from hwgen.design.build import worst_outputs
from hwgen.design.chain.core import chain_core
from hwgen.design.chain.frames import numbered
from hwgen.design.core import Proofs
from hwgen.design.design import WARNING, Design, QuantizedBank
from hwgen.design.draft import Draft, Part
from hwgen.design.figures import accuracy_figures, filter_figures, notes_on, proofs_of
from hwgen.design.warnings import filter_warnings
from hwgen.fixed.datapath import Datapath
from hwgen.fixed.series import Fit
from hwgen.kinds.definition import Definition
from hwgen.reference.linear import Reference
from hwgen.schedule.interface import Rate
from hwgen.spec.chain import CHAIN, step_label
from hwgen.spec.keys import Spec


class _NoFilter(Definition):
    """A chain has no filter of its own. Its steps have theirs."""

    def level(self, prototype: FloatArray) -> dict[str, Reference]:
        return {}


def freeze_chain(spec: Spec, draft: Draft, fit: Fit) -> Design:
    rate, kinds = draft.interfaces[CHAIN].rate, [step.bank.kind for step in spec.steps]
    steps, notes = [], []
    for number, (kind, part) in enumerate(zip(kinds, draft.parts, strict=True), 1):
        steps.append(_step(number, kind, part, fit.datapaths[0]))
        notes += [f"In {step_label(number, kind)}: {note}" for note in part.bank.notes]
        notes += [
            warning.replace(WARNING, f"{WARNING}In {step_label(number, kind)}: ")
            for warning in filter_warnings(steps[-1], part.bank.ripple_limit_db)
        ]
    proofs = proofs_of(fit, 0)
    notes += notes_on(spec, draft, fit)
    chain = chain_of(spec.name, spec.record(), steps, rate, proofs, accuracy_figures(fit), notes)
    return replace(chain, worst_outputs=worst_outputs(fit))


def chain_of(
    name: str,
    spec: Mapping[str, Any],
    steps: Sequence[QuantizedBank],
    rate: Rate,
    proofs: Proofs,
    figures: Mapping[str, float],
    notes: Sequence[str],
) -> Design:
    core = chain_core(f"{name}_{CHAIN}", steps, rate, proofs, _delay_samples(steps))
    return Design(
        name=name,
        spec=spec,
        kind=CHAIN,
        structure="cascade",
        prototype=np.zeros(0),
        realized_prototype=np.zeros(0),
        definition=_NoFilter(),
        delay_samples=core.delay_samples,
        reconstructs=False,
        stopband_edge=None,
        figures=figures,
        notes=tuple(notes),
        cores={CHAIN: core},
        steps=tuple(steps),
    )


def _step(number: int, kind: str, part: Part, whole: Datapath) -> QuantizedBank:
    """The step's own network, with the coefficients of its first frame in the chain."""
    bank, (core,), first = part.bank, part.cores, part.first_stage
    network = bank.networks[core]
    stop = first + len(network.stages)
    stages = (
        replace(stage, coefficient=unrolled.coefficient[:, : stage.size])
        for stage, unrolled in zip(network.stages, whole.network.stages[first:], strict=False)
    )
    network = replace(network, stages=tuple(stages))
    datapath = Datapath(
        numbered(network, number),
        whole.formats[first : stop + 1],
        whole.rounding,
        whole.saturating[first:stop],
    )
    ideal = bank.definition.references(bank.prototype)[core]
    block = LinearBlock.of(core, datapath, ideal, bank.definition.ends()[core])
    # A bank's figures are those of its first core, so a step that takes another states none.
    applies_filter = core == next(iter(bank.networks))
    figures = filter_figures(bank, network) if applies_filter else {}
    figures.pop("filter_round_trip_db", None)
    return QuantizedBank(
        kind=kind,
        structure=bank.structure,
        prototype=bank.prototype,
        realized_prototype=bank.applied_prototype(network) if applies_filter else bank.prototype,
        definition=bank.definition,
        delay_samples=bank.delay_samples,
        reconstructs=bank.reconstructs,
        stopband_edge=bank.stopband_edge if applies_filter else None,
        figures=figures,
        cores={core: block},
    )


def _delay_samples(steps: Sequence[QuantizedBank]) -> float:
    """At the last place where the chain carries samples, in those samples.

    A step that gives samples adds its own delay: a resampler its group delay, and a synthesis
    step its bank's round trip.
    """
    delay, growth = Fraction(0), Fraction(1)
    for step in steps:
        (block,) = step.cores.values()
        growth *= Fraction(block.interface.output.samples, block.interface.input.samples)
        if not block.interface.output.subbands:
            delay, growth = delay * growth + Fraction(step.delay_samples), Fraction(1)
    return int(delay) if delay.denominator == 1 else float(delay)
