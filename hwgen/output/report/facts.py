"""A design's figures in words, as rows of a table."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction

from hwgen.design.bad_inputs import ROUND_TRIP
from hwgen.design.block import Block
from hwgen.design.chain.power import power_of
from hwgen.design.core import Core
from hwgen.design.design import Design, QuantizedBank
from hwgen.design.image import ImageCore, image_of, size_text
from hwgen.design.rates import steps_of, stream_rates
from hwgen.fixed.datapath import Format, OneBit
from hwgen.printing import at_least, at_most, counted, more_is_better
from hwgen.schedule.bill import Estimate

_UNITS = {"db": "dB", "lsb": "LSB"}
#: Figures that other rows give.
_UNLISTED = ("can_overflow", "taps")
#: The ratio that stands for no noise at all.
_EXACT_DB = 400


def design_rows(design: Design) -> list[tuple[str, str]]:
    if image := image_of(design):
        return _image_rows(design, image)
    rows = [] if design.steps else _shape_rows(design)
    rows += _figure_rows(design.figures)
    if trip := design.bad_inputs.get(ROUND_TRIP):
        after = [label for label, _ in rows].index("round trip bound") + 1
        rows.insert(after, ("largest error found", _reached(trip.error_lsb)))
    for number, step in enumerate(design.steps, 1):
        rows.append((f"step {number}", f"{step.kind}, {step.structure}"))
        own = _shape_rows(step) + _figure_rows(step.figures)
        rows += [(f"step {number} {label}", text) for label, text in own]
    if core := power_of(design):
        last, frames = f"step {len(design.steps) + 1}", core.power.frames
        rows += [
            (last, f"power, over {counted(frames, 'frame')}"),
            (f"{last} input", _format(core.front.output, core.power.parts)),
            _figure(f"{last}_input_snr_db", core.front.predicted_snr_db),
            _figure(f"{last}_input_error_lsb", core.front.error_bound_lsb),
        ]
    rows.append(("delay", counted(round(design.delay_samples, 4), "sample")))
    return rows + _rate_rows(design)


def _image_rows(design: Design, core: ImageCore) -> list[tuple[str, str]]:
    pyramid, clocks = core.pyramid, core.interface.rate.clocks_per_sample
    side, depth = pyramid.transform.bands, pyramid.depth
    split = f"blocks of {side} by {side}" if pyramid.transform.blocks else counted(depth, "level")
    return [
        ("image", size_text(pyramid.size)),
        ("subbands", f"{size_text(pyramid.shape)}, from {split}"),
        *_figure_rows(design.figures),
        ("rate", f"{counted(clocks, 'clock')} a pixel, {core.interface.period} an image"),
    ]


def _shape_rows(bank: QuantizedBank[Block]) -> list[tuple[str, str]]:
    """Its bands or its ratio, and its taps."""
    sides, tree = next(iter(bank.cores.values())).interface, bank.definition.tree
    bands, samples = (sides.input, sides.output)[:: 1 if sides.input.subbands else -1]
    rows = []
    if bands.subbands and tree and tree.levels > 1:
        split = round(bands.frame ** (1 / tree.levels))
        count = bands.frame if tree.uniform else tree.levels * (split - 1) + 1
        rows.append(("bands", f"{count}, from {tree.levels} levels of {split}"))
    elif bands.subbands:
        hop = f", every {counted(samples.frame, 'sample')}" * (samples.frame != bands.frame)
        rows.append(("bands", f"{bands.frame}{hop}"))
    elif sides.input.frame != sides.output.frame:
        ratio = Fraction(sides.output.frame, sides.input.frame)
        rows.append(("ratio", f"{ratio.numerator} out for {ratio.denominator} in"))
    taps = bank.figures.get("taps", len(bank.prototype))
    return rows + [("taps", f"{taps:.0f}")] * bool(taps)


def _rate_rows(design: Design) -> list[tuple[str, str]]:
    """Of the samples, where the spec gives it, and of the hardware."""
    rows, sides = [], next(iter(design.cores.values())).interface
    if rates := stream_rates(steps_of(design)):
        ends = [
            f"{float(rate / side.frame):,.10g} frames" if side.subbands else f"{float(rate):,.10g}"
            for rate, side in ((rates[0], sides.input), (rates[-1], sides.output))
        ]
        rows.append(("sample rate", "{} in, {} out".format(*ends)))
    rate = sides.rate
    lanes = f"{rate.samples_per_clock} samples a clock"
    folded = f"{counted(rate.clocks_per_sample, 'clock')} a sample"
    shared = f", over {rate.channels} channels" * (rate.channels > 1)
    return [*rows, ("rate", (lanes if rate.samples_per_clock > 1 else folded) + shared)]


def core_rows(design: Design) -> list[list[str]]:
    """A heading, then a label and a cell for each core."""
    rows: dict[str, Callable[[Core], str]] = {
        "": lambda core: core.name,
        "input": lambda core: _format(core.input, core.interface.input.parts),
        "output": lambda core: _format(core.output, core.interface.output.parts),
        "multipliers": lambda core: str(core.multipliers),
        "estimated logic": lambda core: _logic(core.estimate),
        "estimated blocks": lambda core: _blocks(core.estimate),
        "latency": lambda core: f"{core.latency_cycles} clocks",
        "predicted SNR": lambda core: _number("snr_db", core.predicted_snr_db, "dB"),
        **_error_rows(design),
        "overflow": lambda core: _overflow(design, core),
    }
    if any(core.reload for core in design.cores.values()):
        rows["reload"] = _reload
    return [[label, *map(cell, design.cores.values())] for label, cell in rows.items()]


def _error_rows(design: Design) -> dict[str, Callable[[Core], str]]:
    """The bound away from full scale leads, since the clamp's margin can dwarf it."""

    def reached(core: Core) -> str:
        found = design.bad_inputs.get(core.name)
        return _reached(found.error_lsb) if found else ""

    rows: dict[str, Callable[[Core], str]] = {
        "error bound": lambda core: _number("bound_lsb", core.unclamped_bound_lsb, "LSB")
    }
    if design.bad_inputs:
        rows["largest error found"] = reached
    if any(core.margin for core in design.cores.values()):
        rows["bound at full scale"] = lambda core: _number("bound_lsb", core.error_bound_lsb, "LSB")
    return rows


def _reached(error_lsb: float) -> str:
    """Rounded down, so that it never seems to pass its bound."""
    return f"{float(at_least(error_lsb, 2)):.10g} LSB"


def _number(key: str, value: float, unit: str = "") -> str:
    if math.isinf(value) or (unit == "dB" and value >= _EXACT_DB):
        return "exact"
    if more_is_better(key):
        return f"{at_least(value, 2)} {unit}"
    return f"{at_most(value, 4 if unit == 'dB' and abs(value) >= 1 else 3)} {unit}".rstrip()


def _figure_rows(figures: Mapping[str, float]) -> list[tuple[str, str]]:
    rows = dict(_figure(key, value) for key, value in figures.items() if key not in _UNLISTED)
    # Only the proven bound can call a round trip exact. The SNR is a prediction, made in floats.
    if figures.get("round_trip_bound_lsb") == 0:
        rows["round trip SNR"] = "exact"
    elif rows.get("round trip SNR") == "exact":
        rows["round trip SNR"] = "no error expected"
    return list(rows.items())


def _figure(key: str, value: float) -> tuple[str, str]:
    words = key.replace("snr", "SNR").split("_")
    unit = _UNITS[words.pop()] if words[-1] in _UNITS else ""
    text = _number(key, value, unit)
    return " ".join(words), text.replace("exact", "exact" if "trip" in words else "none")


def _format(word: Format, parts: int) -> str:
    plain = f"{word.bits} bits, {word.fraction_bits} fraction"
    return "I/Q, " * (parts == 2) + ("1 bit, for -1 or +1" if isinstance(word, OneBit) else plain)


def _logic(estimate: Estimate) -> str:
    return f"{estimate.luts} LUTs, {estimate.flip_flops} flip-flops"


def _blocks(estimate: Estimate) -> str:
    multipliers, rams = estimate.multiplier_blocks, estimate.block_rams
    return f"{counted(multipliers, 'multiplier')}, {counted(rams, 'RAM')}"


def _reload(core: Core) -> str:
    if core.reload is None:
        return ""
    beats, gain = counted(core.reload.count, "beat"), core.reload.gain
    return beats if gain is None else f"{beats}, gain up to {gain:.10g}"


def _overflow(design: Design, core: Core) -> str:
    if not design.is_overflow_free(core):
        return "not proven; saturates"
    if not core.saturates:
        return "impossible"
    first, second = ("analysis", "synthesis")[:: -1 if design.is_transmultiplexer else 1]
    return f"impossible after {first}" if core.name == second else "impossible with this filter"
