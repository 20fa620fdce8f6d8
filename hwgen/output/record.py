"""Writing design.json, which freezes every integer coefficient and format of a design."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hwgen.design.chain.power import power_of
from hwgen.design.core import Core
from hwgen.design.design import Design, QuantizedBank
from hwgen.design.image import CORES, ImageCore, image_of, paths_of
from hwgen.fixed.datapath import Format, OneBit
from hwgen.output.bad_input_record import bad_input_records
from hwgen.output.datapath_record import format_record, freeze
from hwgen.output.image_record import freeze_path
from hwgen.output.record_format import LATER_DEFAULTS, format_of
from hwgen.output.stored import PowerRecord
from hwgen.schedule.interface import Side
from hwgen.schedule.paced import PacedPlan
from hwgen.schedule.plan import BlockPlan
from hwgen.spec.chain import POWER
from hwgen.spec.keys import IMAGE
from hwgen.stages.network import Reload

_LINE = 100


def _figure(value: float) -> float | None:
    """JSON has no infinity, which is the SNR of what is exact."""
    if not math.isfinite(value):
        return None
    return int(value) if isinstance(value, int) else float(value)


def _side(word: Format, side: Side) -> dict[str, Any]:
    return {
        **format_record(word),
        **({"one_bit": True} if isinstance(word, OneBit) else {}),
        "frame": side.frame,
        **({"frames": side.frames} if side.frames > 1 else {}),
        "lanes": side.lanes,
        "complex": side.parts == 2,
    }


def timing_record(core: Core) -> dict[str, Any]:
    """The period and the latency, and those of the faster core behind any pace counter."""

    def timing(plan: BlockPlan) -> dict[str, Any]:
        clocks = plan.interface.clocks_per_frame
        return {"clocks_per_frame": clocks, "latency_cycles": int(plan.latency_cycles)}

    plan = core.plan
    return timing(plan) | ({"burst": timing(plan.burst)} if isinstance(plan, PacedPlan) else {})


def _reload(reload: Reload) -> dict[str, Any]:
    word = {"bits": int(reload.bits), "fraction_bits": int(reload.fraction_bits)}
    return {"beats": reload.count, **word, "gain": reload.gain}


def _core(design: Design, core: Core) -> dict[str, Any]:
    sides, found = core.interface, design.bad_inputs.get(core.name)
    return {
        "module": core.module,
        "file": f"{core.module}.v",
        "lanes": sides.rate.samples_per_clock,
        "channels": sides.rate.channels,
        "input": _side(core.input, sides.input),
        "output": _side(core.output, sides.output),
        **timing_record(core),
        "multipliers": int(core.multipliers),
        "estimate": asdict(core.estimate),
        "error_bound_lsb": float(core.error_bound_lsb),
        "unclamped_bound_lsb": float(core.unclamped_bound_lsb),
        **({"reached_error_lsb": found.error_lsb} if found else {}),
        "predicted_snr_db": _figure(float(core.predicted_snr_db)),
        "overflow_port": core.has_overflow,
        "overflow_free": design.is_overflow_free(core),
        **({"reload": _reload(core.reload)} if core.reload else {}),
    }


def _bank(bank: QuantizedBank) -> dict[str, Any]:
    delay = float(bank.delay_samples)
    return {
        "kind": bank.kind,
        "structure": bank.structure,
        "delay_samples": int(delay) if delay.is_integer() else delay,
        "reconstructs": bool(bank.reconstructs),
        "stopband_edge": bank.stopband_edge,
        "figures": {key: _figure(value) for key, value in bank.figures.items()},
    }


def _step(step: QuantizedBank) -> dict[str, Any]:
    (core,) = step.cores
    return {"kind": step.kind, "core": core, **_bank(step)}


def _power_steps(design: Design) -> list[dict[str, Any]]:
    if (core := power_of(design)) is None:
        return []
    figures = {
        "input_error_lsb": float(core.front.error_bound_lsb),
        "input_snr_db": _figure(core.front.predicted_snr_db),
    }
    return [{"kind": POWER, "frames": core.power.frames, "figures": figures}]


def _prototypes(bank: QuantizedBank) -> dict[str, Any]:
    found = {"prototype": bank.prototype} if len(bank.prototype) else {}
    if not np.array_equal(bank.realized_prototype, bank.prototype):
        found["realized_prototype"] = bank.realized_prototype
    return found


def step_key(number: int) -> str:
    return f"step{number}"


def _frozen(design: Design) -> dict[str, Any]:
    """The filters, and all that decides the words."""
    if image := image_of(design):
        paths = dict(zip(CORES, map(freeze_path, paths_of(image)), strict=True))
        return {**_prototypes(design), "definition": design.definition.record(), "datapaths": paths}
    if not design.steps:
        return {
            **_prototypes(design),
            "definition": design.definition.record(),
            "datapaths": {
                block.name: freeze(block.linear.datapath)
                for block in (*design.cores.values(), design.feeder)
                if block
            },
        }
    steps = {step_key(number): step for number, step in enumerate(design.steps, 1)}
    definitions = {key: step.definition.record() for key, step in steps.items()}
    if core := power_of(design):
        definitions[POWER] = {key: getattr(core.power, key) for key in PowerRecord.model_fields}
    return {
        "steps": [_step(step) | _prototypes(step) for step in design.steps] + _power_steps(design),
        "definition": definitions,
        "datapaths": {
            key: freeze(block.datapath)
            for key, step in steps.items()
            for block in step.cores.values()
        },
    }


def _hardware(design: Design) -> dict[str, Any]:
    keys = asdict(next(iter(design.cores.values())).interface.rate)
    return {key: value for key, value in keys.items() if LATER_DEFAULTS.get(key) != value}


def _image(core: ImageCore) -> dict[str, int]:
    """Its size, and that of the array of its subbands."""
    pyramid, keys = core.pyramid, ("height", "width", "subbands_height", "subbands_width", "levels")
    return dict(zip(keys, (*pyramid.size, *pyramid.shape, pyramid.depth), strict=True))


def summary(design: Design) -> dict[str, Any]:
    """The part of design.json that people read: all but its long arrays."""
    return {
        "name": design.name,
        **_bank(design),
        **({"steps": [*map(_step, design.steps), *_power_steps(design)]} if design.steps else {}),
        **({IMAGE: _image(core)} if (core := image_of(design)) else {}),
        "notes": list(design.notes),
        "hardware": _hardware(design),
        "cores": {name: _core(design, core) for name, core in design.cores.items()},
    }


def checksum(record: Mapping[str, Any]) -> str:
    """A digest of what decides the words. It survives tools that reformat JSON."""
    definition = json.loads(json.dumps(record["definition"]), parse_int=float)
    text = json.dumps([definition, record["datapaths"]], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def to_record(design: Design, files: Mapping[str, str] | None = None) -> dict[str, Any]:
    """The content of design.json. `files` holds the digests of the files written beside it."""
    record = {
        "format": format_of(design),
        "generator": "hwgen",
        **summary(design),
        "spec": design.spec,
        **({"signal_sha256": design.signal_digest} if design.signal_digest else {}),
        "files": files or {},
        "noise_shares": {name: list(core.noise_shares) for name, core in design.cores.items()},
        **_frozen(design),
        "bad_inputs": bad_input_records(design),
    }
    plain: dict[str, Any] = json.loads(json.dumps(record, default=lambda array: array.tolist()))
    return plain | {"checksum": checksum(plain)}


def to_text(value: Any, indent: str = "") -> str:
    """JSON with each array of numbers, and each small table, on one line."""
    if isinstance(value, list) and not any(isinstance(item, dict | list | str) for item in value):
        return json.dumps(value, separators=(",", ":"), allow_nan=False)
    line = json.dumps(value, allow_nan=False)
    if not isinstance(value, dict | list) or len(indent + line) <= _LINE:
        return line
    inner = indent + " "
    if isinstance(value, list):
        rows, brackets = [to_text(item, inner) for item in value], "[]"
    else:
        rows, brackets = [f"{json.dumps(k)}: {to_text(v, inner)}" for k, v in value.items()], "{}"
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(rows) + f"\n{indent}{brackets[1]}"
