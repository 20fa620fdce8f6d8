"""The figures of the filters' round trip, with no rounding of data: delay, SNR and crosstalk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hwgen.arrays import FloatArray, IntArray
from hwgen.reference.linear import Reference
from hwgen.stages.network import Network
from hwgen.verify.figures.reading import (
    FLOAT_NOISE,
    STANDARD_ERRORS,
    Reading,
    UnmeasurableError,
    standard_error,
)
from hwgen.verify.figures.subject import Subject
from hwgen.verify.figures.taps import taps_of_outputs

#: About a second's work: products of stages, and entries of a reference.
_PRODUCTS, _ENTRIES = 1 << 24, 1 << 23
#: However large the bank, so many output words are measured.
_FEWEST_ROWS = 8
#: A round trip has a plain delay if that holds this share of its energy.
_CLEAR = 0.9
#: Samples of noise through a tree, and the batches whose scatter gives the standard error.
_TREE_SAMPLES, _BATCHES = 1 << 17, 32
_TOLERANCE_DB = 0.05


@dataclass(frozen=True, eq=False)
class _Rows:
    """Some output words of a round trip, as filters on the input: (rows, delay in words)."""

    taps: FloatArray
    #: Whether they are all the words of a frame.
    whole: bool

    @classmethod
    def of(cls, outputs: IntArray, rows: FloatArray) -> "_Rows":
        """From (outputs, lags, inputs). Column d is a delay of d - (frame - 1) words."""
        count, lags, frame = rows.shape
        taps = np.zeros((count, (lags + 1) * frame))
        place = outputs[:, None] + np.arange(lags * frame)
        np.put_along_axis(taps, place, rows[:, :, ::-1].reshape(count, -1), axis=1)
        return cls(taps, count == frame)

    def errors(self, column: int) -> FloatArray:
        """The energy of each row's distance from a plain delay."""
        error = np.pad(self.taps, ((0, 0), (0, 1)))
        error[:, column if 0 <= column < self.taps.shape[1] else -1] -= 1
        return np.asarray((error**2).sum(axis=1))


def _quantized(subject: Subject, networks: Sequence[Network], most: int) -> _Rows:
    frame = networks[0].inputs
    # Each stage is passed at every lag that the stages after it reach.
    lags = sum(int(network.memory.max()) for network in networks) + 1
    products = lags * sum(stage.coefficient.size for n in networks for stage in n.stages)
    outputs = subject.some(frame, min(most, max(_FEWEST_ROWS, _PRODUCTS // products)))
    return _Rows.of(outputs, taps_of_outputs(networks, outputs).dense(len(outputs), frame))


def _ideal(subject: Subject) -> _Rows:
    """Of one level, or of a whole undecimated tree. Signs that alternate in both cores cancel."""
    design = subject.design
    whole = subject.is_undecimated and design.definition.references(design.prototype).values()
    analysis, synthesis = whole or subject.references
    frame, each = analysis.inputs, analysis.outputs * (analysis.lags + synthesis.lags)
    if frame * each <= 2 * _ENTRIES:
        outputs = inputs = np.arange(frame)
    else:
        outputs = subject.some(frame, max(_FEWEST_ROWS, _ENTRIES // (4 * each)))
        inputs = _reaching(analysis, synthesis.rows(outputs))
    bands, lags, words = np.ix_(np.arange(analysis.outputs), np.arange(analysis.lags), inputs)
    first = np.broadcast_to(analysis.entry(bands, lags, words), (bands.size, lags.size, words.size))
    rows = np.zeros((len(outputs), analysis.lags + synthesis.lags - 1, frame))
    for lag, second in enumerate(synthesis.rows(outputs).swapaxes(0, 1)):
        rows[:, lag : lag + analysis.lags, inputs] += np.tensordot(second, first, 1)
    return _Rows.of(outputs, rows)


def _reaching(analysis: Reference, second: FloatArray) -> IntArray:
    """The input words that reach some outputs, whose synthesis rows are `second`.

    A bank this large is modulated, so the sum over its bands cancels all but a few words of the
    frame, and the same ones at any lag.
    """
    lag = np.array([[(analysis.lags - 1) // 2]])
    mixed = np.tensordot(second, np.sqrt(np.arange(1, second.shape[1] + 1)), (1, 0))
    sums, words = np.zeros((len(second), analysis.inputs)), np.arange(analysis.inputs)
    step = max(1, _ENTRIES // (8 * analysis.inputs))
    for start in range(0, analysis.outputs, step):
        bands = np.arange(start, min(start + step, analysis.outputs))
        sums += mixed[:, bands] @ analysis.entry(bands[:, None], lag, words)
    return np.flatnonzero(np.abs(sums).max(axis=0) > FLOAT_NOISE * np.abs(sums).max())


def _level_delay(subject: Subject) -> int:
    """In words, from the float filters of one level."""
    return int((_ideal(subject).taps ** 2).sum(axis=0).argmax()) + 1 - subject.references[0].inputs


def delay_samples(subject: Subject) -> Reading:
    """Where the round trip's response peaks.

    The float filters tell where only one core is built, or where the quantized round trip is no
    plain delay. A bank that has no inverse states the middle of its filters.
    """
    if len(subject.references) < 2:
        return Reading.exactly((len(subject.design.prototype) - 1) / 2)
    networks = [core.datapath.network for core in subject.cores]
    sides = subject.cores[0].interface
    samples = sides.output if sides.input.subbands else sides.input
    if len(networks) == 2:
        energy = (_quantized(subject, networks, _FEWEST_ROWS).taps ** 2).sum(axis=0)
        if energy.max() > _CLEAR * energy.sum():
            return Reading.exactly((energy.argmax() + 1 - networks[0].inputs) / samples.parts)
    if subject.is_undecimated:
        return Reading.exactly(int(np.abs(_ideal(subject).taps).argmax()))
    bands = subject.references[0].inputs
    delay = _level_delay(subject) * sum(bands**level for level in range(subject.levels))
    # A transmultiplexer holds its symbols back until they return in their own bands.
    delay += tree.pad if (tree := subject.design.definition.tree) else 0
    return Reading.exactly(delay / samples.parts)


def crosstalk_db(subject: Subject) -> Reading:
    networks = [core.datapath.network for core in subject.cores]
    if len(networks) < 2:
        raise UnmeasurableError("the design has one core")
    rows = _quantized(subject, networks, networks[0].inputs)
    column = round(subject.design.delay_samples) + networks[0].inputs - 1
    return _snr(float((rows.taps**2).sum(axis=1).mean()), rows.errors(column), whole=rows.whole)


def filter_round_trip_db(subject: Subject) -> Reading:
    """Of the float filters, as the figure is defined: against the input, delayed and no more."""
    if len(subject.references) < 2:
        raise UnmeasurableError("the design has no round trip")
    if subject.levels > 1 and not subject.is_undecimated:
        return _tree_round_trip(subject)
    rows = _ideal(subject)
    errors = rows.errors(int((rows.taps**2).sum(axis=0).argmax()))
    return _snr(1.0, errors, whole=rows.whole)


def _snr(signal_power: float, errors: FloatArray, *, whole: bool) -> Reading:
    """From error powers. A sample of them may miss the few that hold most of the error, so it
    can only show that a figure claims too much."""
    mean, amplitude = float(errors.mean()), math.sqrt(signal_power)
    found = Reading.of_ratio(
        amplitude, math.sqrt(mean), doubt=FLOAT_NOISE, tolerance_db=_TOLERANCE_DB
    )
    if whole:
        return found
    least = max(mean - STANDARD_ERRORS * standard_error(errors), float(errors.min()) / 2)
    best = Reading.of_ratio(amplitude, math.sqrt(least), doubt=FLOAT_NOISE, tolerance_db=0)
    return Reading(found.value, -math.inf, max(found.highest, best.highest))


def _tree_round_trip(subject: Subject) -> Reading:
    """White noise through the float filters, level by level."""
    tree, bands, delay = subject.design.definition.tree, subject.bands, _level_delay(subject)
    assert tree is not None
    analysis, synthesis = (bank.rows(np.arange(bands)) for bank in subject.references)

    def waits(levels: int) -> int:
        return delay * sum(bands**level for level in range(levels))

    def through(streams: FloatArray, levels: int) -> FloatArray:
        if not levels:
            return streams
        subbands = _filtered(analysis, streams.reshape(len(streams), -1, bands)).swapaxes(1, 2)
        split = subbands[:, : bands if tree.uniform else 1]
        returned = through(split.reshape(-1, split.shape[2]), levels - 1).reshape(split.shape)
        subbands = np.roll(subbands, waits(levels - 1), axis=2)
        subbands[:, : split.shape[1]] = returned
        return _filtered(synthesis, subbands.swapaxes(1, 2)).reshape(streams.shape)

    frames = _BATCHES * max(1, _TREE_SAMPLES // (_BATCHES * bands**tree.levels))
    noise = subject.random().standard_normal((1, frames * bands**tree.levels))
    error = through(noise, tree.levels) - np.roll(noise, waits(tree.levels))
    powers = (error**2).reshape(_BATCHES, -1).mean(axis=1) / (noise**2).mean()
    scatter = STANDARD_ERRORS * standard_error(powers) / max(float(powers.mean()), 1e-300)
    tolerance = _TOLERANCE_DB + 10 * math.log10(1 + scatter)
    return Reading.of_ratio(1, math.sqrt(powers.mean()), doubt=FLOAT_NOISE, tolerance_db=tolerance)


def _filtered(rows: FloatArray, frames: FloatArray) -> FloatArray:
    """(streams, frames, words) through (outputs, lags, words). The signal repeats, so it has no
    start at which the filters must fill."""
    return sum(
        (np.roll(frames, lag, axis=1) @ rows[:, lag].T for lag in range(rows.shape[1])),
        np.zeros(frames.shape),
    )
