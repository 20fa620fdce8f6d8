"""A reloadable design with another set: the same hardware, and its own models and proofs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hwgen import limits
from hwgen.arrays import FloatArray
from hwgen.design.block import LinearBlock
from hwgen.design.chain.build import chain_of
from hwgen.design.core import Proofs
from hwgen.design.design import Design, QuantizedBank
from hwgen.design.figures import accuracy_figures, of_built_cores, proofs_of
from hwgen.errors import InputError
from hwgen.fixed.series import Fit, Series
from hwgen.fixed.sizing import Width
from hwgen.kinds import kind_of
from hwgen.kinds.base import Bank
from hwgen.kinds.reload import check_fit
from hwgen.spec.chain import CHAIN
from hwgen.stages.reload import rounded, with_words

#: The figures that follow from the structure. The others were measured on the first filter's bands.
_KEPT_FIGURES = ("taps", "unitary_lattices")
_NOTE = "This design is reloaded: its Verilog starts with an earlier set, until this one is sent."


def reloaded(design: Design, taps: FloatArray) -> Design:
    """An InputError tells why the hardware cannot hold these taps."""
    if not any(core.reload for core in design.cores.values()):
        raise InputError(
            f"{design.name} has fixed coefficients.\nBuild it with bank.reload = true."
        )
    new = (_chain if design.steps else _bank)(_without_goals(design), taps)
    # What was a bad input for the earlier set says nothing of this one, so it is searched anew.
    outputs = {name: found.output for name, found in design.stored_bad_inputs.items()}
    return replace(new, worst_outputs=design.worst_outputs or outputs, stored_bad_inputs={})


def at_power_up(block: Any) -> Any:
    """A block whose model gives the words of its Verilog before any set is sent."""
    datapath = block.linear.datapath
    if datapath.network.reload is None:
        return block
    network = with_words(datapath.network, datapath.network.reload.power_up)
    return replace(block, datapath=replace(datapath, network=network))


def _without_goals(design: Design) -> Design:
    """They held for the first filter. The ripple of a reloadable bank is a goal too."""

    def kept(keys: Mapping[str, Any]) -> dict[str, Any]:
        dropped = "passband_ripple_db" if keys.get("reload") else None
        return {key: value for key, value in keys.items() if key != dropped}

    if design.steps:
        banks: dict[str, Any] = {CHAIN: list(map(kept, design.spec[CHAIN]))}
    else:
        banks = {"bank": kept(design.spec["bank"])}
    return replace(design, spec={**design.spec, "goals": {}, **banks}, signal_digest=None)


def _bank(design: Design, taps: FloatArray) -> Design:
    built = {block.name: block.linear for block in (*design.cores.values(), design.feeder) if block}
    built = {name: built[name] for name in design.definition.ends() if name in built}
    bank, blocks, notes = _loaded(design, built, taps)
    order = list(blocks.values())[:: -1 if design.is_transmultiplexer else 1]
    delay = round(bank.delay_samples * order[0].interface.input.parts)
    fit = _fit(order, delay if bank.reconstructs and len(order) > 1 else None)
    figures = accuracy_figures(fit, crosstalk=design.is_transmultiplexer)
    is_whole = len(design.cores) == len(design.definition.ends())
    figures = of_built_cores(figures, is_whole=is_whole, has_first=design.feeder is None)
    cores = {
        block.name: replace(
            block, delay_samples=bank.delay_samples, **proofs_of(fit, index)._asdict()
        )
        for index, block in enumerate(order)
        if block.name in design.cores
    }
    return replace(
        bank,
        reconstructs=bank.reconstructs and is_whole,
        figures={**figures, **bank.figures},
        notes=(_NOTE, *notes),
        cores={name: cores[name] for name in design.cores},
        feeder=design.feeder and blocks[design.feeder.name],
    )


def _chain(design: Design, taps: FloatArray) -> Design:
    steps, notes = list(design.steps), [_NOTE]
    for index, step in enumerate(steps):
        built = {name: block.linear for name, block in step.cores.items()}
        if any(block.datapath.network.reload for block in built.values()):
            bank, blocks, remarks = _loaded(step, built, taps)
            steps[index], notes = replace(bank, cores=blocks), [*notes, *remarks]
    rate = design.cores[CHAIN].interface.rate

    def chained(proofs: Proofs, figures: Mapping[str, float]) -> Design:
        return chain_of(design.name, design.spec, steps, rate, proofs, figures, notes)

    fit = _fit([chained(Proofs(0, 0, ()), {}).cores[CHAIN].linear], None)
    return chained(proofs_of(fit, 0), accuracy_figures(fit))


def _loaded(
    old: Any, built: Mapping[str, LinearBlock], taps: FloatArray
) -> tuple[Any, dict[str, Any], tuple[str, ...]]:
    """A design or a step with the new filter, its blocks with their new sets, and remarks."""
    assert isinstance(old, QuantizedBank)
    if len(old.prototype) and not taps.any():
        raise InputError("the prototype holds only zeros, so it is no filter.")
    reloading, tree = kind_of(old.kind).reloading, old.definition.tree
    networks = {name: block.datapath.network for name, block in built.items()}
    if reloading is None or not all(network.reload for network in networks.values()):
        raise InputError(f"this {old.kind} design is damaged: it cannot be reloadable as stored.")
    definition = old.definition.model_copy(update={"mask": None, "unquantized": None})
    delay = tree.delay if tree else old.delay_samples
    level = reloading.replaced(
        Bank(old.structure, networks, old.prototype, definition, delay, old.structure == "lattice"),
        taps,
    )
    if tree and level.delay_samples != tree.delay:
        raise InputError(
            f"the tree is built for a round trip of {tree.delay} samples a level, and this "
            f"prototype's takes {level.delay_samples:g}."
        )
    bits = min(network.reload.bits for network in networks.values() if network.reload)
    sets, ideals = reloading.values(level, bits), level.definition.references(level.prototype)
    blocks = {}
    for name, network in networks.items():
        assert network.reload is not None
        check_fit(network, sets[name])
        network = with_words(network, rounded(network.reload, sets[name]))
        datapath = replace(built[name].datapath, network=network)
        blocks[name] = replace(built[name], datapath=datapath, ideal=ideals[name])
    first = blocks.get(next(iter(ideals)))
    bank = replace(
        old,
        prototype=level.prototype,
        realized_prototype=(
            reloading.realized(level, first.datapath.network) if first else level.prototype
        ),
        definition=level.definition,
        delay_samples=old.delay_samples if tree else level.delay_samples,
        reconstructs=level.reconstructs,
        stopband_edge=None,
        figures={key: old.figures[key] for key in _KEPT_FIGURES if key in old.figures},
    )
    return bank, blocks, level.notes


def _fit(blocks: Sequence[LinearBlock], delay_words: int | None) -> Fit:
    """The proofs for the formats as they are built. No word may then pass its range."""
    datapaths = [block.datapath for block in blocks]
    series = Series(
        tuple(block.name for block in blocks),
        tuple(datapath.network for datapath in datapaths),
        tuple(block.ideal for block in blocks),
        datapaths[0].formats[0],
        datapaths[0].rounding,
        lossless=False,
        delay_words=delay_words,
    )
    formats = [word for datapath in datapaths for word in datapath.formats[1:]]
    # The fixed coefficients are rounded already, and no longer than this.
    quantized = series.quantized([limits.COEFFICIENT_BITS] * len(formats))
    fit = quantized.fit([Width(word.bits, word.fraction_bits, padded=True) for word in formats])
    # The last stage of a second core clamps a round trip, and the figures tell of that.
    for index in range(len(formats) - (len(blocks) > 1)):
        if quantized.sizer.excess(fit.sized, index):
            raise InputError(
                f"with this filter, the words of stage {series.stages[index].name} can reach "
                f"{np.max(quantized.sizer.worst[index]):.4g}, and they end at "
                f"{formats[index].full_scale:g}.\nBuild a core from this prototype."
            )
    return replace(fit, margin=datapaths[-1].margin)
