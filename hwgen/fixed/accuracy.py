"""What a choice of formats gives: proven error bounds, and the noise to expect."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from hwgen.arrays import FloatArray
from hwgen.fixed.sensitivity import Path
from hwgen.fixed.sizing import FLOAT_SLACK, Sized, Sizer


@dataclass(frozen=True, eq=False)
class Accuracy:
    """Against the float reference. Powers are for each frame, with full-scale white input."""

    bound_lsb: float
    #: The part of the bound that comes before the last rounding.
    unrounded_lsb: float
    noise_power: float
    signal_power: float
    #: The noise power of each stage's rounding, and of the rounded coefficients.
    stage_powers: FloatArray
    misfit_power: float
    #: The largest mean error of an output.
    mean_lsb: float

    @property
    def snr_db(self) -> float:
        return decibels(self.signal_power, self.noise_power)


def decibels(signal: float, noise: float) -> float:
    """A ratio of powers. It stays within 400 dB, which stands for no noise at all."""
    return 10 * math.log10(max(signal / max(noise, 1e-40 * signal, 1e-300), 1e-40))


def assess(sizer: Sizer, sized: Sized, *, lossless: bool) -> list[Accuracy]:
    """The accuracy of each core and then, where there are two, of the round trip."""
    norms = sizer.norms
    variance, mean = _rounding_noise(sizer, sized)
    paths = [*norms.cores, *([norms.round_trip] if norms.round_trip else [])]
    found = [_along(path, sizer, sized, variance, mean) for path in paths]
    if len(found) == 1:
        return found
    first, second, trip = found
    lsb, words = sized.formats[-1].lsb, norms.chain.outputs
    nodes = norms.chain.nodes(len(sized.error))
    if lossless:
        exact = Accuracy(0.0, 0.0, 0.0, trip.signal_power, 0 * trip.stage_powers, 0.0, 0.0)
        return [first, _with_noise(second, second.noise_power - second.stage_powers[-1]), exact]
    if not sized.error[-1]:
        return found

    # The last rounding sees an input word plus a small error, so its own error is not white.
    last = (variance[nodes] + mean[nodes] ** 2).sum()
    unit = words * lsb**2
    before = max(trip.noise_power - last, 0) / unit
    own = max(second.noise_power - last, 0) / unit
    if not 1e-24 < before < 1:
        return found
    shared = min(before, own - max(second.misfit_power - trip.misfit_power, 0) / unit)
    edge = 0.0 if sizer.roundings[-1] == "truncate" else 0.5
    k, sigma = np.arange(-9, 10), math.sqrt(before)
    ends = (k - edge) / sigma, (k + 1 - edge) / sigma
    rounded = float((k**2 * (ndtr(ends[1]) - ndtr(ends[0]))).sum())
    density = [np.exp(-(end**2) / 2) / math.sqrt(2 * math.pi) for end in ends]
    together = sigma * float((k * (density[0] - density[1])).sum())
    # With u before the rounding Q, and s this core's share of u: E[(Q(u) - u + s)^2].
    core = rounded - 2 * together + before + 2 * shared * (together / before - 1) + own
    return [first, _with_noise(second, core * unit), _with_noise(trip, rounded * unit)]


def _with_noise(accuracy: Accuracy, power: float) -> Accuracy:
    return replace(accuracy, noise_power=max(power, 0.0))


def _rounding_noise(sizer: Sizer, sized: Sized) -> tuple[FloatArray, FloatArray]:
    """The variance and the mean of each node's rounding error, if its dropped bits are uniform."""
    group = sizer.norms.chain.group_of
    lsb = np.array([f.lsb for f in sized.formats])[group]
    mode = np.array(["even", *sizer.roundings])
    step = np.exp2(-np.minimum(sized.dropped, 100.0))
    rounds = sized.dropped > 0
    variance = np.where((mode == "even")[group], 1 + 2 * step**2, 1 - step**2) / 12
    half = np.select([mode == "even", mode == "half-down"], [0.0, -0.5], 0.5)[group]
    mean = half * step - 0.5 * (mode == "truncate")[group]
    return rounds * variance * lsb**2, rounds * mean * lsb


def _along(
    path: Path, sizer: Sizer, sized: Sized, variance: FloatArray, mean: FloatArray
) -> Accuracy:
    chain, stages = sizer.norms.chain, slice(path.stages.start, path.stages.stop)
    source, result = sized.formats[stages.start], sized.formats[stages.stop]
    errors = sized.error[stages]
    # The reference is computed in floats too, on inputs up to full scale.
    slack = FLOAT_SLACK * source.full_scale * max(1.0, float(sizer.worst[stages].max()))
    before = errors[:-1] @ path.reach[stages][:-1] + path.misfit * source.full_scale
    unrounded = float(before.max()) + slack
    powers = np.add.reduceat(variance * path.energy, chain.starts[1:-1])[stages]

    offset = np.zeros(len(mean))
    if mean.any():
        for index in path.stages:
            stage, nodes = chain.stages[index], chain.nodes(index + 1)
            offset[nodes] = mean[nodes] + (stage.coefficient * offset[stage.source]).sum(axis=0)
    offset = offset[chain.nodes(stages.stop)]
    return Accuracy(
        bound_lsb=float(unrounded + errors[-1]) / result.lsb,
        unrounded_lsb=unrounded / result.lsb,
        noise_power=float(powers.sum() + path.misfit_power + offset @ offset),
        signal_power=path.signal_power,
        stage_powers=powers,
        misfit_power=path.misfit_power,
        mean_lsb=float(np.abs(offset).max()) / result.lsb,
    )
