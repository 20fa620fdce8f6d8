"""The figures of a power step, from white noise through the bit-true model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.design.chain.power import PowerCore
from hwgen.fixed.power import Integrator
from hwgen.verify.figures.noise import COARSE_DB, trials
from hwgen.verify.figures.reading import STANDARD_ERRORS, Reading, decibels
from hwgen.verify.figures.subject import Subject

#: So many sums of each word are measured at least, which shortens a long sum.
_FEWEST_SUMS = 8
#: The prediction takes roundings as independent, and words as Gaussian. That mostly errs low.
_OVER_DB, _UNDER_DB = 2.0, 6.0


@dataclass(frozen=True, eq=False)
class _Sums:
    """(sums, words) over so many frames each, in LSBs of the core's output."""

    frames: int
    due: FloatArray
    error: FloatArray
    overdrive: float


def _sums(core: PowerCore, subject: Subject) -> _Sums:
    """`subject` has the linear steps alone. Their trial is squared and summed."""
    trial, power = trials(subject).cores[core.name], core.power
    side = core.front.interface.output
    shape = -1, side.turn if trial.whole else len(trial.outputs) // power.parts, power.parts
    due, words = trial.due.reshape(shape), np.rint(trial.due + trial.error).reshape(shape)
    frames = min(power.frames, max(len(due) // _FEWEST_SUMS, 1))
    # A shorter sum keeps the bits that the last rounding drops, and that is added afterwards.
    step = power if frames == power.frames else replace(power, frames=frames, shift=0)
    # Noise can pass a range that was traded, and the trial does not clamp it.
    overdrive = float(np.abs(words).max() / -power.input.lowest)
    step = step.with_room(math.ceil(math.log2(max(overdrive, 1))))
    given = Integrator(step)(words.astype(np.int64)) * (step.output.lsb / core.output.lsb)
    squares = (due[: len(given) * frames] ** 2).sum(axis=2) * power.input.lsb**2 / core.output.lsb
    wanted = squares.reshape(len(given), frames, -1).sum(axis=1)
    return _Sums(frames, wanted, given - wanted, overdrive)


def error_bound_lsb(core: PowerCore, subject: Subject) -> Reading:
    """The worst of the sums, as if a shorter one went on in the same way."""
    found = _sums(core, subject)
    largest = float(np.abs(found.error).max()) * core.power.frames / found.frames
    largest /= max(found.overdrive, 1.0)
    return Reading(largest, largest, math.inf)


def predicted_snr_db(core: PowerCore, subject: Subject) -> Reading:
    """From shorter sums to the whole: a mean grows with their count, and so does a variance."""
    found, power = _sums(core, subject), core.power
    count, times = len(found.due), power.frames / found.frames
    signal = float((times**2 * found.due.mean(axis=0) ** 2 + times * found.due.var(axis=0)).mean())
    variance = found.error.var(axis=0, ddof=1)
    # The square of a measured mean is too high by that mean's own variance.
    biases = found.error.mean(axis=0) ** 2 - variance / count
    scatter = np.sqrt(2 * (variance / count) ** 2 + 4 * biases.clip(0) * variance / count)
    doubt = STANDARD_ERRORS * math.sqrt(float((scatter**2).sum())) / len(biases)
    rounding = 0.0
    if times > 1 and power.shift:
        rounding = 1 / 3 if power.rounding == "truncate" else 1 / 12
    spread, bias = times * float(variance.mean()) + rounding, float(biases.mean())
    factor = math.exp(STANDARD_ERRORS * math.sqrt(2 / found.error.size))
    noise, most, least = (
        spread * scale + times**2 * max(bias + shift, 0)
        for scale, shift in ((1, 0), (factor, doubt), (1 / factor, -doubt))
    )
    value = decibels(signal, noise)
    # With a few LSBs in a word or in a sum, rounding is no longer noise.
    is_coarse = min(value, core.front.predicted_snr_db) < COARSE_DB
    under, over = (math.inf, COARSE_DB) if is_coarse else (_UNDER_DB, _OVER_DB)
    return Reading(value, decibels(signal, most) - under, decibels(signal, least) + over)
