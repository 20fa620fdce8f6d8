"""A draft with its word lengths, as a frozen design."""

from dataclasses import replace

from hwgen.design.bad_inputs import ROUND_TRIP
from hwgen.design.core import LinearCore
from hwgen.design.design import Design
from hwgen.design.draft import Draft
from hwgen.design.figures import figures_of, notes_on, of_built_cores, proofs_of
from hwgen.design.warnings import filter_warnings
from hwgen.fixed.series import Fit
from hwgen.spec.keys import Spec


def freeze(spec: Spec, draft: Draft, fit: Fit) -> Design:
    bank, interfaces = draft.parts[0].bank, draft.interfaces
    cores = {
        name: LinearCore(
            name=name,
            module=f"{spec.name}_{name}",
            datapath=fit.datapaths[index],
            ideal=fit.quantized.series.references[index],
            interface=interface,
            delay_samples=bank.delay_samples,
            **proofs_of(fit, index)._asdict(),
        )
        for index, (name, interface) in enumerate(interfaces.items())
    }
    first, filtering = next(iter(cores.values())), cores.get(next(iter(bank.networks)))
    # A transmultiplexer's synthesis core is no measure of the analysis filters.
    applied = filtering.datapath.network if filtering else None
    cores = {name: cores[name] for name in spec.bank.kept_cores(list(bank.networks))}
    is_whole = len(cores) == len(bank.networks)
    figures = figures_of(bank, fit, applied)
    design = Design(
        name=spec.name,
        spec=spec.record(),
        kind=spec.bank.kind,
        structure=bank.structure,
        prototype=bank.prototype,
        realized_prototype=bank.applied_prototype(applied) if applied else bank.prototype,
        definition=bank.definition,
        delay_samples=bank.delay_samples,
        reconstructs=bank.reconstructs and is_whole,
        stopband_edge=bank.stopband_edge if applied else None,
        figures=of_built_cores(figures, is_whole=is_whole, has_first=first.name in cores),
        notes=(*bank.notes, *notes_on(spec, draft, fit)),
        cores=cores,
        feeder=None if first.name in cores else first,
        worst_outputs=worst_outputs(fit),
    )
    return replace(design, notes=(*design.notes, *filter_warnings(design, bank.ripple_limit_db)))


def worst_outputs(fit: Fit) -> dict[str, int]:
    names = *fit.quantized.series.names, ROUND_TRIP
    return {name: path.worst_output for name, path in zip(names, fit.paths, strict=False)}
