"""All that a design and its spec claim, each with the gauge that measures it."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

from hwgen.design.block import Block, LinearBlock
from hwgen.design.chain.power import PowerCore, power_of, without_power
from hwgen.design.design import Design, QuantizedBank
from hwgen.design.image import CORES, image_of
from hwgen.spec.chain import CHAIN
from hwgen.verify.figures import bands, noise, power, prototype, signal, trip
from hwgen.verify.figures.image import ROUND_TRIP, ImageGauges
from hwgen.verify.figures.reached import reached_error_lsb
from hwgen.verify.figures.reading import EXACT_DB, FLOAT_NOISE, Reading, UnmeasurableError
from hwgen.verify.figures.subject import Subject

Gauge = Callable[[Subject], Reading]

#: By the figure's key in design.json.
GAUGES: dict[str, Gauge] = {
    "taps": prototype.taps,
    "stopband_db": prototype.stopband_db,
    "passband_ripple_db": prototype.passband_ripple_db,
    "neighbour_leakage_db": prototype.neighbour_leakage_db,
    "neighbour_tone_db": prototype.neighbour_tone_db,
    "vanishing_moments": bands.vanishing_moments,
    "vanishing_moments_quantized": bands.vanishing_moments_quantized,
    "regularity": bands.regularity,
    "dc_leak_db": bands.dc_leak_db,
    "coding_gain_db": bands.coding_gain_db,
    "lower_frame_bound": partial(bands.frame_bound, upper=False),
    "upper_frame_bound": partial(bands.frame_bound, upper=True),
    "truncation_error_db": bands.truncation_error_db,
    "unitary_lattices": bands.unitary_lattices,
    "filter_round_trip_db": trip.filter_round_trip_db,
    "crosstalk_db": trip.crosstalk_db,
    "round_trip_snr_db": noise.round_trip_snr_db,
    "round_trip_bound_lsb": noise.round_trip_bound_lsb,
    "mean_error_lsb": noise.mean_error_lsb,
    "can_overflow": noise.can_overflow,
    "signal_snr_db": signal.signal_snr_db,
    "signal_round_trip_db": signal.signal_round_trip_db,
}


@dataclass(frozen=True)
class Claim:
    """That what `gauge` measures lies from `least` to `most`."""

    name: str
    stated: float | str
    gauge: Gauge
    least: float = -math.inf
    most: float = math.inf

    @classmethod
    def equal(cls, name: str, stated: float, gauge: Gauge) -> "Claim":
        return cls(name, stated, gauge, stated, stated)


def claims_of(design: Design, seed: int, recording: Path | None) -> list[tuple[Claim, Subject]]:
    """Each with what it is measured on: the whole design, or one step of a chain."""
    goals = design.spec.get("goals", {})
    if image := image_of(design):
        gauges = ImageGauges(design, image, seed, recording)
        return [(claim, Subject(design, seed)) for claim in _of_image(gauges, goals)]
    whole = Subject(
        _with_feeder(design),
        seed,
        is_transmultiplexer=design.is_transmultiplexer,
        passband_edge=_passband_edge(design),
        recording=recording,
        has_feeder=design.feeder is not None,
    )
    claims = [*_figures(design), *_of_cores(design), *_goals(design, goals)]
    # To leave this figure out is to state that the design cannot overflow.
    if "can_overflow" not in design.figures:
        claims.append(Claim.equal("can_overflow", 0, noise.can_overflow))
    if design.steps:
        claims.append(
            Claim.equal("delay_samples", design.delay_samples, partial(_chain_delay, design))
        )
    else:
        # The goals on a filter belong to the core that applies it.
        keys = design.spec.get("bank", {}) if whole.has_filtering else None
        stopband = keys and goals.get("stopband_db")
        claims += _of_bank(whole, keys, stopband, chosen=_goals_chose_coefficients(design))
    return [*((claim, whole) for claim in claims), *_of_steps(design, seed)]


def _goals_chose_coefficients(design: Design) -> bool:
    has_goals = any(design.spec.get("goals", {}).values())
    return has_goals and not design.spec.get("precision", {}).get("coefficient_bits")


def _of_steps(design: Design, seed: int) -> Iterator[tuple[Claim, Subject]]:
    stopband = design.spec.get("goals", {}).get("stopband_db")
    tables, chosen = design.spec.get(CHAIN, []), _goals_chose_coefficients(design)
    for index, (step, keys) in enumerate(zip_longest(design.steps, tables[: len(design.steps)])):
        subject, goal = Subject(step, seed), step.stopband_edge and stopband
        for claim in (
            *_figures(step),
            *_of_bank(subject, keys if step.figures else None, goal, chosen=chosen),
        ):
            yield replace(claim, name=f"{claim.name} of step {index + 1}"), subject


def _of_image(gauges: ImageGauges, goals: Mapping[str, Any]) -> Iterator[Claim]:
    design, on_signal = gauges.design, bool(goals.get("signal_file"))
    paths = {name: CORES.index(name) for name in design.cores}

    def gauge(read: Callable[..., Reading], *path: int) -> Gauge:
        return lambda _: read(*path)

    def least(name: str, goal: float, stated: float, path: int) -> Claim:
        predicted = partial(_within, stated, gauge(gauges.snr_db, path))
        return Claim(
            name, goal, gauge(gauges.signal_snr_db, path) if on_signal else predicted, least=goal
        )

    known = {
        "stopband_db": gauge(gauges.stopband_db),
        "round_trip_snr_db": gauge(gauges.snr_db, ROUND_TRIP),
        "round_trip_bound_lsb": gauge(gauges.bound_lsb, ROUND_TRIP),
        "signal_snr_db": gauge(gauges.signal_snr_db, min(paths.values())),
        "signal_round_trip_db": gauge(gauges.signal_snr_db, ROUND_TRIP),
        "can_overflow": gauge(gauges.can_overflow),
    }
    yield from _figures(design, known)
    for name, path in paths.items():
        snr, bound = design.cores[name].predicted_snr_db, design.cores[name].error_bound_lsb
        yield Claim.equal(
            f"{name}.predicted_snr_db", min(snr, EXACT_DB), gauge(gauges.snr_db, path)
        )
        yield Claim.equal(f"{name}.error_bound_lsb", bound, gauge(gauges.bound_lsb, path))
        if isinstance(goal := goals.get("snr_db"), int | float):
            yield least(f"goals.snr_db ({name})", goal, snr, path)
    if isinstance(goal := goals.get("round_trip_db"), int | float):
        stated = design.figures.get("round_trip_snr_db", -math.inf)
        yield least("goals.round_trip_db", goal, stated, ROUND_TRIP)
    if isinstance(goal := goals.get("stopband_db"), int | float):
        yield Claim("goals.stopband_db", goal, known["stopband_db"], least=goal)
    yield from _goals(
        design, {k: v for k, v in goals.items() if k not in ("snr_db", "round_trip_db")}
    )


def _with_feeder(design: Design) -> QuantizedBank:
    """A second core that is built alone is measured on the words of its first."""
    if design.feeder is None:
        return without_power(design)
    blocks = {design.feeder.name: design.feeder, **design.cores}
    bank: QuantizedBank = design
    return replace(bank, cores={name: blocks[name] for name in design.definition.ends()})


def _chain_delay(design: Design, _: Subject) -> Reading:
    """The delay of each step that gives samples, at the rate of the last such step."""
    rate, delays, last = 1.0, 0.0, 1.0
    for step in design.steps:
        (block,) = step.cores.values()
        rate *= block.interface.output.samples / block.interface.input.samples
        if not block.interface.output.subbands:
            delays, last = delays + step.delay_samples / rate, rate
    return Reading.around(delays * last, FLOAT_NOISE * abs(delays * last))


def _passband_edge(design: Design) -> float | None:
    """Release 0.1.0 stored no mask. Its edge is in the spec, or in a note, or else the default."""
    keys = design.spec.get("bank", {})
    if design.definition.mask or "passband_ripple_db" not in design.figures:
        return None
    try:
        if edge := keys.get("passband_edge"):
            rate = keys.get("sample_rate")
            return float(edge / (rate * keys.get("up", 1) / 2) if rate else edge)
        if said := re.search(r"a passband to (\S+) and", " ".join(design.notes)):
            return float(said[1])
    except (TypeError, ValueError):
        return None
    return design.stopband_edge and 0.8 * design.stopband_edge


def _unknown(_: Subject) -> Reading:
    raise UnmeasurableError("this version of hwgen does not know it")


def _figures(bank: QuantizedBank, gauges: Mapping[str, Gauge] = GAUGES) -> Iterator[Claim]:
    for name, value in bank.figures.items():
        stated = max(min(value, EXACT_DB), -EXACT_DB) if name.endswith("_db") else value
        yield Claim.equal(name, stated, gauges.get(name, _unknown))


def _of_cores(design: Design) -> Iterator[Claim]:
    for core in design.cores.values():
        snr, bound = min(core.predicted_snr_db, EXACT_DB), core.error_bound_lsb
        yield Claim.equal(f"{core.name}.predicted_snr_db", snr, _snr_gauge(core))
        yield Claim.equal(f"{core.name}.error_bound_lsb", bound, _bound_gauge(core))
        if core.margin:
            gauge = _of(core, noise.unclamped_bound_lsb)
            yield Claim.equal(f"{core.name}.unclamped_bound_lsb", core.unclamped_bound_lsb, gauge)
    for name, found in design.bad_inputs.items():
        gauge = partial(reached_error_lsb, name, found)
        yield Claim.equal(f"{name}.reached_error_lsb", found.error_lsb, gauge)
    if summing := power_of(design):
        front = summing.front
        yield Claim.equal("input_snr_db", min(front.predicted_snr_db, EXACT_DB), _snr_gauge(front))
        yield Claim.equal("input_error_lsb", front.error_bound_lsb, _bound_gauge(front))


def _snr_gauge(core: Block) -> Gauge:
    if isinstance(core, PowerCore):
        return partial(power.predicted_snr_db, core)
    return _of(core, noise.predicted_snr_db)


def _bound_gauge(core: Block) -> Gauge:
    if isinstance(core, PowerCore):
        return partial(power.error_bound_lsb, core)
    return _of(core, noise.error_bound_lsb)


def _of(core: Block, gauge: Callable[[Subject, LinearBlock], Reading]) -> Gauge:
    return lambda subject: gauge(subject, core.linear)


def _goals(design: Design, goals: Mapping[str, Any]) -> Iterator[Claim]:
    """What the spec demands. A proven bound meets a goal itself, and is a claim of its own."""
    for key, goal in goals.items():
        name = f"goals.{key}"
        if goal is None or key in ("stopband_db", "signal_file"):  # of each bank, and no goal
            continue
        if key != "round_trip" and not isinstance(goal, int | float):
            yield Claim(name, repr(goal), _unknown)
        elif key == "snr_db" and goals.get("signal_file"):
            for core in design.cores.values():
                yield Claim(
                    f"{name} ({core.name})", goal, _of(core, signal.core_snr_db), least=goal
                )
        elif key == "round_trip_db" and goals.get("signal_file"):
            yield Claim(name, goal, signal.signal_round_trip_db, least=goal)
        elif key == "round_trip_db":
            stated = design.figures.get("round_trip_snr_db", -math.inf)
            yield Claim(name, goal, partial(_within, stated, noise.round_trip_snr_db), least=goal)
        elif key == "snr_db":
            for core in design.cores.values():
                gauge = partial(_within, core.predicted_snr_db, _snr_gauge(core))
                yield Claim(f"{name} ({core.name})", goal, gauge, least=goal)
        elif key == "max_error_lsb":
            bound = max(core.error_bound_lsb for core in design.cores.values())
            yield Claim(name, goal, partial(_proven, bound), most=goal)
        elif key == "round_trip":
            bound = design.figures.get("round_trip_bound_lsb", math.inf)
            yield Claim(name, f'"{goal}"', partial(_proven, bound), most=0)
        else:
            yield Claim(name, str(goal), _unknown)


def _of_bank(
    subject: Subject, keys: Mapping[str, Any] | None, stopband: Any, *, chosen: bool
) -> Iterator[Claim]:
    """Its delay, its stopband goal, and those of its keys that are goals too."""
    bank, keys = subject.design, keys or {}
    delay = trip.delay_samples if subject.is_bank else prototype.group_delay
    yield Claim.equal("delay_samples", bank.delay_samples, delay)
    if isinstance(stopband, int | float):
        gauge: Gauge = partial(
            _within, bank.figures.get("stopband_db", math.inf), prototype.stopband_db
        )
        yield Claim("goals.stopband_db", stopband, gauge, least=stopband)
    if isinstance(ripple := keys.get("passband_ripple_db"), int | float):
        # It holds before rounding, and after it too where goals chose the coefficients' width.
        gauge = prototype.passband_ripple_db if chosen else prototype.designed_ripple_db
        yield Claim("bank.passband_ripple_db", ripple, gauge, most=ripple)
    if keys.get("exact_dc"):
        yield Claim("bank.exact_dc", "true", bands.dc_leak_db, least=EXACT_DB)


def _within(stated: float, gauge: Gauge, subject: Subject) -> Reading:
    """A tolerance does not lift a figure that is itself short of its goal."""
    reading = gauge(subject)
    return replace(reading, highest=min(reading.highest, stated))


def _proven(bound: float, _: Subject) -> Reading:
    return Reading.exactly(bound)
