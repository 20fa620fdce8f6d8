"""Reading design.json. Nothing in it is trusted: sizes, names and indices are all checked."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from hwgen import limits
from hwgen.arrays import FloatArray
from hwgen.design.block import LinearBlock
from hwgen.design.chain.build import chain_of
from hwgen.design.chain.power import with_power
from hwgen.design.core import Core, LinearCore, Proofs
from hwgen.design.design import Design, QuantizedBank
from hwgen.design.image import CORES, ImageCore, image_cores
from hwgen.design.rates import image_rate, stated_rate
from hwgen.errors import InputError
from hwgen.files.text import read_text
from hwgen.fixed.datapath import Datapath
from hwgen.fixed.image.accuracy import Accuracy
from hwgen.fixed.power import Power
from hwgen.kinds import CATALOG, kind_of
from hwgen.kinds.definition import Definition
from hwgen.output.bad_input_record import with_bad_inputs
from hwgen.output.datapath_record import thaw
from hwgen.output.image_record import thaw_paths
from hwgen.output.record import checksum, step_key
from hwgen.output.record_format import FORMAT
from hwgen.output.stored import (
    BankRecord,
    CoreRecord,
    DesignRecord,
    ImageRecord,
    PowerRecord,
    PowerStepRecord,
    StepRecord,
)
from hwgen.reference.linear import Reference
from hwgen.schedule.interface import Rate
from hwgen.spec.chain import CHAIN, POWER
from hwgen.spec.keys import IMAGE
from hwgen.spec.load import check_kind
from hwgen.spec.names import check_identifier
from hwgen.stages.image import Pyramid


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged: {str(cause).rstrip('.')}.\n"
        "Restore it, or build the design again from its spec."
    )


def _first_fault(error: ValidationError) -> str:
    fault = error.errors(include_input=False)[0]
    place = ".".join(map(str, fault["loc"]))
    return f"{place!r:.120}: {fault['msg'].lower()}"


def read_record(path: Path) -> dict[str, Any]:
    """The JSON of a design.json, in a format that this version reads."""
    text = read_text(path, limit=limits.DESIGN_BYTES)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"it is not valid JSON ({error})") from None
    if not isinstance(record, dict) or "format" not in record:
        raise InputError(
            f'{path} is not a design that hwgen wrote: it has no "format". A spec is a TOML file.'
        )
    if type(record["format"]) is not int or record["format"] < 1:
        raise _damaged(path, f"its format is {record['format']!r:.40}")
    if record["format"] > FORMAT:
        raise InputError(
            f"{path} has format {record['format']}, and this hwgen reads up to format {FORMAT}.\n"
            "Upgrade hwgen, or build the design again from its spec."
        )
    return record


def restore(record: Mapping[str, Any], path: Path) -> Design:
    """The design in the record that was read from `path`."""
    try:
        checked = (ImageRecord if IMAGE in record else DesignRecord).model_validate(record)
        if checksum(record) != checked.checksum:
            raise ValueError("its coefficients or formats do not match their checksum")
        return _design(checked)
    except ValidationError as error:
        raise _damaged(path, _first_fault(error)) from None
    except (ValueError, RecursionError) as error:
        raise _damaged(path, error) from None


def _design(record: DesignRecord | ImageRecord) -> Design:
    check_identifier(record.name)
    rate = stated_rate(record.hardware)
    if isinstance(record, ImageRecord):
        design = _image(record)
    else:
        design = _chain(record, rate) if record.kind == CHAIN else _bank(record, rate)
    for core in design.cores.values():
        _check_core(record.cores[core.name], core)
    return with_bad_inputs(replace(design, signal_digest=record.signal_sha256), record.bad_inputs)


def _bank(record: DesignRecord, rate: Rate) -> Design:
    _check_kinds([record.spec.get("bank")], [record])
    blocks = {name: thaw(datapath) for name, datapath in record.datapaths.items()}
    bank = _quantized(record, record.definition, blocks)
    names = bank.definition.ends()
    chosen = record.spec["bank"].get("cores") if isinstance(record.spec["bank"], dict) else None
    kept = [name for name in names if not isinstance(chosen, list) or name in chosen]
    if not (kept and set(kept) == set(record.cores) == set(record.noise_shares) <= set(blocks)):
        raise ValueError(f"its cores should be {' and '.join(kept or names)}")
    cores = {
        name: LinearCore(
            name=name,
            module=f"{record.name}_{name}",
            datapath=block.datapath,
            ideal=block.ideal,
            interface=block.at_rate(rate).interface,
            delay_samples=bank.delay_samples,
            **_proofs(record, name)._asdict(),
        )
        for name, block in bank.cores.items()
        if name in kept
    }
    feeder = next((block for name, block in bank.cores.items() if name not in kept), None)
    values: dict[str, Any] = vars(bank) | {"cores": cores, "feeder": feeder}
    return Design(name=record.name, spec=record.spec, notes=tuple(record.notes), **values)


def _image(record: ImageRecord) -> Design:
    _check_kinds([record.spec.get("bank")], [record])
    prototype, first = np.array(record.prototype or [], dtype=np.float64), record.datapaths.analysis
    definition = _definition(record.kind, record.definition, prototype, 0)[0]
    size = {"height": first.height, "width": first.width}
    if record.spec.get(IMAGE) != size or not record.cores or set(record.cores) - set(CORES):
        raise ValueError("its image or its cores are not those of its datapaths")
    try:
        _, transform, reference = definition.separable(prototype, record.structure)
        pyramid = Pyramid(transform, (first.height, first.width), len(first.formats))
        pyramid.check()
        rate = image_rate(record.hardware, None)
    except InputError as error:
        raise ValueError(str(error).partition("\n")[0]) from None
    paths = thaw_paths(pyramid, first, record.datapaths.synthesis)
    accuracy = {
        name: Accuracy(core.error_bound_lsb, _figure(core.predicted_snr_db))
        for name, core in record.cores.items()
    }
    return Design(
        name=record.name,
        spec=record.spec,
        kind=record.kind,
        structure=record.structure,
        prototype=prototype,
        realized_prototype=prototype,
        definition=definition,
        delay_samples=0,
        reconstructs=record.reconstructs,
        stopband_edge=record.stopband_edge,
        figures=_figures(record),
        notes=tuple(record.notes),
        cores=image_cores(record.name, paths, reference, accuracy, rate),
    )


def _chain(record: DesignRecord, rate: Rate) -> Design:
    if not {CHAIN} == set(record.cores) == set(record.noise_shares):
        raise ValueError(f"its one core should be {CHAIN}")
    whole, tables = _proofs(record, CHAIN), record.spec.get(CHAIN)
    last = record.steps[-1] if record.steps else None
    if not isinstance(last, PowerStepRecord):
        return _linear_chain(record, tables, rate, whole)
    definition = dict(record.definition)
    stored = PowerRecord.model_validate(definition.pop(POWER, None))
    stated = tables[-1] if tables and isinstance(tables, list) else {}
    if (stated.get("kind"), stated.get("frames", 1), last.frames) != (POWER, *[stored.frames] * 2):
        raise ValueError("its power step is not that of its spec")
    before = record.model_copy(update={"steps": record.steps[:-1], "definition": definition})
    proofs = whole._replace(
        error_bound_lsb=last.figures.input_error_lsb,
        predicted_snr_db=_figure(last.figures.input_snr_db),
    )
    linear = _linear_chain(before, list(tables or ())[:-1], Rate(), proofs)
    front = linear.cores[CHAIN]
    power = Power(front.output, front.interface.output.parts, **stored.model_dump())
    if not power.is_sound:
        raise ValueError("the sums of its power step do not fit their words")
    return with_power(linear, power, rate, (whole.error_bound_lsb, whole.predicted_snr_db))


def _linear_chain(record: DesignRecord, tables: object, rate: Rate, proofs: Proofs) -> Design:
    banks = [step for step in record.steps if isinstance(step, StepRecord)]
    _check_kinds(tables, banks)
    keys = [step_key(number) for number in range(1, len(record.steps) + 1)]
    if not set(keys) == set(record.definition) == set(record.datapaths):
        raise ValueError("it needs a definition and a datapath for each step")
    steps = [
        _quantized(step, record.definition[key], {step.core: thaw(record.datapaths[key])})
        for key, step in zip(keys, banks, strict=True)
    ]
    return chain_of(record.name, record.spec, steps, rate, proofs, _figures(record), record.notes)


def _check_kinds(tables: object, banks: Sequence[BankRecord]) -> None:
    stated = (
        [t.get("kind") for t in tables if isinstance(t, dict)] if isinstance(tables, list) else []
    )
    if not banks or [check_kind(kind, CATALOG) for kind in stated] != [b.kind for b in banks]:
        raise ValueError("its kind is not that of its spec")


def _quantized(
    record: BankRecord, stored: object, datapaths: Mapping[str, Datapath]
) -> QuantizedBank:
    prototype = np.array(record.prototype or [], dtype=np.float64)
    networks = [datapath.network for datapath in datapaths.values()]
    frame = max((max(network.inputs, network.outputs) for network in networks), default=0)
    definition, ideals = _definition(record.kind, stored, prototype, frame)
    if not set(datapaths) <= set(ideals):
        raise ValueError(f"its cores should be {' and '.join(ideals)}")
    blocks = {}
    for name, ideal in ideals.items():
        if datapath := datapaths.get(name):
            if (datapath.network.inputs, datapath.network.outputs) != (ideal.inputs, ideal.outputs):
                raise ValueError(f"the frames of the {name} core are not those of its filters")
            blocks[name] = LinearBlock.of(name, datapath, ideal, definition.ends()[name])
    delay = record.delay_samples
    return QuantizedBank(
        kind=record.kind,
        structure=record.structure,
        prototype=prototype,
        realized_prototype=np.array(record.realized_prototype or prototype),
        definition=definition,
        delay_samples=int(delay) if delay % 1 == 0 else delay,
        reconstructs=record.reconstructs,
        stopband_edge=record.stopband_edge,
        figures=_figures(record),
        cores=blocks,
    )


def _figure(value: float | None) -> float:
    return math.inf if value is None else value


def _figures(record: BankRecord) -> dict[str, float]:
    return {key: _figure(value) for key, value in record.figures.items()}


def _proofs(record: DesignRecord, name: str) -> Proofs:
    core = record.cores[name]
    shares = tuple(record.noise_shares[name])
    return Proofs(core.error_bound_lsb, _figure(core.predicted_snr_db), shares)


def _check_size(digits: str) -> None:
    if abs(int(digits)) > limits.PERIOD:
        raise ValueError("a size is past the limits")


def _definition(
    kind: str, stored: object, prototype: FloatArray, frame: int
) -> tuple[Definition, dict[str, Reference]]:
    """Each kind reads its own definition, so whatever one raises on it means damage."""
    try:
        json.loads(json.dumps(stored, allow_nan=False), parse_int=_check_size)
        definition = kind_of(kind).definition.model_validate(stored)
        if tree := definition.tree:
            bands = next(iter(definition.level(prototype).values())).inputs
            if tree.frame(bands) != frame:
                raise ValueError("the levels do not give the frame")
        found = definition.references(prototype)
        for ideal in found.values():
            if not 0 < ideal.lags * ideal.inputs <= limits.ENTRIES:
                raise ValueError("a filter is past the limits")
            ideal.rows(np.array([ideal.outputs - 1]))
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = _first_fault(error) if isinstance(error, ValidationError) else error
        raise ValueError(f"its prototype and definition make no bank ({cause})") from None
    return definition, found


def _check_core(record: CoreRecord, core: Core) -> None:
    """What design.json says of a core must be what its datapath makes it."""
    name, module, sides = core.name, core.module, core.interface
    if (record.module, record.file) != (module, f"{module}.v"):
        raise ValueError(f"the {name} core should be the module {module} in {module}.v")
    for stated, word, side in (
        (record.input, core.input, sides.input),
        (record.output, core.output, sides.output),
    ):
        held = word.bits, word.fraction_bits, side.frame, side.parts == 2
        if (stated.bits, stated.fraction_bits, stated.frame, stated.complex) != held:
            raise ValueError(f"the input or output of the {name} core is not that of its datapath")
    if (
        not isinstance(core, ImageCore)
        and len(core.noise_shares) != len(core.linear.datapath.network.stages) + 1
    ):
        raise ValueError(f"the noise shares of the {name} core do not match its stages")
