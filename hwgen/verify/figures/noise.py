"""The figures that white noise through the bit-true model shows: SNRs, mean errors and bounds."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hwgen import limits
from hwgen.arrays import FloatArray, IntArray
from hwgen.design.block import LinearBlock
from hwgen.fixed.datapath import Datapath, Format
from hwgen.fixed.model import Model
from hwgen.reference.linear import Reference
from hwgen.verify.figures.reading import (
    FLOAT_NOISE,
    STANDARD_ERRORS,
    Reading,
    UnmeasurableError,
    decibels,
    standard_error,
)
from hwgen.verify.figures.subject import Subject
from hwgen.verify.figures.taps import taps_of_nodes

#: Output words to measure, unless they take more than a second or two: so many products in the
#: model, or so many entries of the reference.
_WORDS, _PRODUCTS, _ENTRIES = 1 << 16, 1 << 24, 1 << 22
#: However large the core, so many frames are measured, and so many words of each.
_FEWEST_FRAMES, _FEWEST_WORDS = 64, 32
#: The scatter between so many runs of frames gives the standard error, whatever the correlation.
_BATCHES = 32
#: An error power below this, in squared LSBs, is a wrong word or two in a thousand. It lies in
#: the tail of a distribution, which a prediction may miss.
_RARE = 0.002
#: Words of each stage whose range is measured.
_RANGE_WORDS = 16


@dataclass(frozen=True)
class Allowance:
    """How far off a prediction may be, since it takes roundings as independent and uniform."""

    over_db: float
    under_db: float
    #: Of a mean error, in LSBs.
    mean_lsb: float = 0.05
    #: An error power, in squared LSBs, that may be predicted where every word comes out exact.
    unseen_power: float = _RARE


#: Short coefficients make some sums exact, which is why noise can be well below the prediction.
_FIRST_CORE = Allowance(over_db=1.0, under_db=4.0)
#: A second core lands near the words that the first one rounded, which ties their errors together.
_SECOND_CORE = Allowance(over_db=2.5, under_db=12.0, unseen_power=0.05)
#: With a few bits in, or a few LSBs out, rounding is no longer noise.
_COARSE = Allowance(over_db=4.0, under_db=math.inf, mean_lsb=0.5)
_COARSE_BITS, COARSE_DB = 3, 20.0


@dataclass(frozen=True, eq=False)
class Trial:
    """The values that a model's words stand for, and their errors: (frames, words), in LSBs."""

    due: FloatArray
    error: FloatArray
    #: Which words of a frame they are, and whether that is all of them.
    outputs: IntArray
    whole: bool = True
    #: The input's peak over its full scale, where a core before it was given room.
    overdrive: float = 1.0

    @property
    def largest_error(self) -> float:
        return float(np.abs(self.error).max()) / self.overdrive

    def snr_db(self, allowance: Allowance) -> Reading:
        # Words have a mean of half an LSB below zero, which is no part of white noise.
        signal, noise = (self.due - self.due.mean(axis=0)) ** 2, self.error**2
        level, power = float(signal.mean()), float(noise.mean())
        # To first order, the ratio of two means scatters as the mean of this does.
        excess = noise - power / max(level, 1e-300) * signal
        scatter = standard_error(_batches(excess).mean(axis=1))
        if not self.whole:
            scatter = math.hypot(scatter, standard_error(excess.mean(axis=0)))
        # A power scatters by a factor, and so never down to zero.
        factor = math.exp(STANDARD_ERRORS * scatter / power) if power else 1.0
        floats = FLOAT_NOISE**2 * level
        most, least = (
            power * factor + allowance.unseen_power + floats,
            power / factor - _RARE - floats,
        )
        return Reading(
            decibels(level, power),
            decibels(level, most) - allowance.under_db,
            decibels(level, least) + allowance.over_db,
        )


def _batches(values: FloatArray) -> FloatArray:
    """The mean of each word over each run of frames."""
    return np.asarray(values.reshape(_BATCHES, -1, values.shape[1]).mean(axis=1))


@dataclass(frozen=True, eq=False)
class Trials:
    #: Each core against its reference, by name.
    cores: dict[str, Trial]
    #: The last core against the first one's input, if the design reconstructs.
    round_trip: Trial | None


@lru_cache(maxsize=1)
def trials(subject: Subject) -> Trials:
    """Full-scale uniform white noise through each core in turn."""
    design, cores = subject.design, subject.cores
    # A prediction leaves saturation out, so a design that can saturate is given room.
    roomy = bool(design.figures.get("can_overflow"))
    settling = sum(max(int(c.datapath.network.memory.max()), c.ideal.lags) for c in cores) + 1
    settling += settling % 2
    first = cores[0]
    shape = settling + _frames(cores), first.datapath.network.inputs
    sent = words = first.input.noise(subject.random(), shape)
    found = {}
    for core in cores:
        overdrive = max(1.0, float(np.abs(words.astype(float)).max()) / -core.input.lowest)
        given = Model(_with_room(core.datapath, overdrive) if roomy else core.datapath)(words)
        each = core.ideal.lags * core.ideal.inputs
        parts = core.interface.output.parts
        chosen = subject.some(
            core.ideal.outputs // parts, max(_FEWEST_WORDS, _ENTRIES // each) // parts
        )
        outputs = (chosen[:, None] * parts + np.arange(parts)).ravel()
        due = some_reference(core.ideal, outputs, words, settling) * (
            core.input.lsb / core.output.lsb
        )
        if not roomy:
            due = due.clip(core.output.lowest, core.output.highest)
        error = given[settling:, outputs] - due
        found[core.name] = Trial(due, error, outputs, len(outputs) == core.ideal.outputs, overdrive)
        words = given
    if len(cores) < 2 or not design.reconstructs:
        return Trials(found, None)
    delay = round(design.delay_samples * first.interface.input.parts)
    late = np.roll(sent, delay)[settling:]
    error = (words[settling:] - late).astype(float)
    return Trials(found, Trial(late.astype(float), error, np.arange(late.shape[1])))


def _frames(cores: list[LinearBlock]) -> int:
    networks = [core.datapath.network for core in cores]
    products = sum(stage.coefficient.size for network in networks for stage in network.stages)
    frames = min(_WORDS // min(network.outputs for network in networks), _PRODUCTS // products)
    # Each batch has as many odd frames as even ones.
    return max(_FEWEST_FRAMES, frames - frames % (2 * _BATCHES))


def _with_room(datapath: Datapath, overdrive: float) -> Datapath:
    """The same sums and roundings in words that hold whatever any input makes of them."""
    network = datapath.network
    peaks, formats = np.zeros(network.starts[-1]), list(datapath.formats)
    peaks[: network.inputs] = formats[0].full_scale * overdrive
    formats[0] = replace(formats[0], bits=formats[0].bits + math.ceil(math.log2(overdrive)))
    for group, stage in enumerate(network.stages, 1):
        word = formats[group]
        reach = (np.abs(stage.coefficient) * peaks[stage.source]).sum(axis=0) + word.lsb
        peaks[network.nodes(group)] = reach
        bits = math.ceil(math.log2(reach.max() / word.lsb)) + 2
        formats[group] = Format(min(max(bits, word.bits), limits.WORD_BITS), word.fraction_bits)
    return replace(datapath, formats=tuple(formats), margin=0)


def some_reference(
    reference: Reference, outputs: IntArray, words: IntArray, first: int
) -> FloatArray:
    """Some words of each frame from the even frame `first` on, when the filters are full."""
    frames, rows = words.astype(np.float64), reference.rows(outputs)
    if reference.alternating_inputs is not None:
        frames[1::2, reference.alternating_inputs] *= -1
    result = np.zeros((len(frames) - first, len(outputs)))
    for lag in range(reference.lags):
        result += frames[first - lag : len(frames) - lag] @ rows[:, lag].T
    if reference.alternating_outputs is not None:
        result[1::2, reference.alternating_outputs[outputs]] *= -1
    return result


def _allowance(subject: Subject, core: LinearBlock) -> Allowance:
    first = subject.cores[0]
    levels = (trials(subject).cores[c.name].snr_db(_COARSE).value for c in (first, core))
    if first.input.bits <= _COARSE_BITS or min(levels) < COARSE_DB:
        return _COARSE
    return _FIRST_CORE if core is first else _SECOND_CORE


def predicted_snr_db(subject: Subject, core: LinearBlock) -> Reading:
    return trials(subject).cores[core.name].snr_db(_allowance(subject, core))


def round_trip(subject: Subject) -> Trial:
    found = trials(subject).round_trip
    if found is None:
        raise UnmeasurableError("the design has no round trip")
    return found


def round_trip_snr_db(subject: Subject) -> Reading:
    return round_trip(subject).snr_db(_allowance(subject, subject.cores[-1]))


def round_trip_bound_lsb(subject: Subject) -> Reading:
    largest = round_trip(subject).largest_error
    return Reading(largest, largest, math.inf)


def error_bound_lsb(subject: Subject, core: LinearBlock) -> Reading:
    largest = trials(subject).cores[core.name].largest_error
    return Reading(largest, largest, math.inf)


def unclamped_bound_lsb(subject: Subject, core: LinearBlock) -> Reading:
    trial = trials(subject).cores[core.name]
    words = np.rint(trial.due + trial.error)
    inside = (core.output.lowest < words) & (words < core.output.highest)
    largest = float(np.abs(trial.error[inside]).max(initial=0)) / trial.overdrive
    return Reading(largest, largest, math.inf)


def mean_error_lsb(subject: Subject) -> Reading:
    """Of the first core's worst output, in even frames: some banks negate the odd ones."""
    core = subject.cores[0]
    trial = trials(subject).cores[core.name]
    batches = _batches(trial.error[::2])
    means = np.abs(batches.mean(axis=0))
    # Two standard errors more, since any of thousands of outputs may stray.
    doubt = (STANDARD_ERRORS + 2) * batches.std(axis=0, ddof=1) / math.sqrt(_BATCHES)
    # Words have a mean of half an LSB below zero, which rounded coefficients turn into an error.
    doubt += _dc_mismatch(core, trial.outputs) / 2
    doubt += _allowance(subject, core).mean_lsb * (1 + means)
    highest = float((means + doubt).max()) if trial.whole else math.inf
    return Reading(float(means.max()), float((means - doubt).max()), highest)


def _dc_mismatch(core: LinearBlock, outputs: IntArray) -> FloatArray:
    """What the rounding of the coefficients makes of a constant input of one LSB, in LSBs."""
    network = core.datapath.network
    levels = np.ones(network.starts[-1])
    for group, stage in enumerate(network.stages, 1):
        levels[network.nodes(group)] = (stage.coefficient * levels[stage.source]).sum(axis=0)
    applied = levels[network.starts[-2] + network.output_order[outputs]]
    mismatch = np.abs(applied - core.ideal.rows(outputs).sum(axis=(1, 2)))
    return np.asarray(mismatch * core.input.lsb / core.output.lsb)


def _passes_a_range(subject: Subject) -> bool:
    """For some words of each stage of the first core, without its roundings."""
    network, formats = subject.cores[0].datapath.network, subject.cores[0].datapath.formats
    for group, stage in enumerate(network.stages, 1):
        nodes = network.starts[group] + subject.some(stage.size, _RANGE_WORDS)
        taps = taps_of_nodes(network, nodes).dense(len(nodes), network.inputs)
        if np.abs(taps).sum(axis=(1, 2)).max() > formats[group].full_scale:
            return True
    return False


def can_overflow(subject: Subject) -> Reading:
    """The first core takes any input, so it can overflow if it has a stage that clamps."""
    clamps = [int(any(core.datapath.saturating)) for core in subject.cores]
    if subject.cores[0].datapath.network.reload:
        # Its clamps are there for other sets, so the ranges of this one decide.
        clamps[0] = int(_passes_a_range(subject))
    return Reading(max(clamps), clamps[0], max(clamps))
