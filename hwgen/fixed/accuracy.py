"""What a choice of formats gives: proven error bounds, and the noise to expect."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.fixed.noise import skewed_moments, snapped
from hwgen.fixed.sensitivity import Path
from hwgen.fixed.sizing import FLOAT_SLACK, Sized, Sizer


@dataclass(frozen=True, eq=False)
class Accuracy:
    """Against the float reference. Powers are for each frame, with full-scale white input."""

    #: What each stage's rounding, then the coefficients, add to the worst output's bound.
    bound_parts: FloatArray
    #: What the same add to the noise power, if each is independent of the others.
    power_parts: FloatArray
    #: Of all roundings, with their means, and the whole of what the outputs show.
    rounding_power: float
    noise_power: float
    signal_power: float
    #: The mean error of each of the last stage's outputs.
    means_lsb: FloatArray

    @property
    def bound_lsb(self) -> float:
        return float(self.bound_parts.sum())

    @property
    def mean_lsb(self) -> float:
        return float(np.abs(self.means_lsb).max())

    @property
    def snr_db(self) -> float:
        return decibels(self.signal_power, self.noise_power)


def decibels(signal: float, noise: float) -> float:
    """A ratio of powers. It stays within 400 dB, which stands for no noise at all."""
    return 10 * math.log10(max(signal / max(noise, 1e-40 * signal, 1e-300), 1e-40))


def assess(sizer: Sizer, sized: Sized, *, lossless: bool) -> list[Accuracy]:
    """The accuracy of each core and then, where the second undoes the first, of the round trip."""
    variance, mean = _rounding_noise(sizer, sized)
    found = [_along(path, sizer, sized, variance, mean) for path in sizer.norms.paths]
    if len(found) < 3:
        return found
    first, second, trip = found
    if lossless:
        # The second core repeats the first one's roundings; its last stage drops only zeros.
        nothing = 0 * trip.power_parts
        rounding = second.rounding_power - second.power_parts[-2]
        noise = rounding + second.power_parts[-1]
        second = replace(second, rounding_power=rounding, noise_power=noise)
        return [
            first,
            second,
            Accuracy(nothing, nothing, 0.0, 0.0, trip.signal_power, 0 * trip.means_lsb),
        ]
    lsb, nodes = sized.formats[-1].lsb, sizer.norms.chain.nodes(len(sized.error))
    unit = sizer.norms.chain.outputs * lsb**2
    whole, own = (np.delete(path.power_parts, -2).sum() / unit for path in (trip, second))
    if not sized.error[-1] or whole >= 1:
        return found
    shared = own + (sizer.norms.paths[1].shared_power - second.power_parts[-1]) / unit
    means = trip.means_lsb - mean[nodes] / lsb, second.means_lsb - mean[nodes] / lsb
    core, both = snapped((whole, own, shared), means, sizer.roundings[-1])
    return [
        first,
        replace(second, noise_power=float(core.mean()) * unit),
        replace(trip, noise_power=float(both.mean()) * unit),
    ]


def _rounding_noise(sizer: Sizer, sized: Sized) -> tuple[FloatArray, FloatArray]:
    """The variance and the mean of each node's rounding error."""
    chain = sizer.norms.chain
    variance, mean, skew = (np.zeros(chain.starts[-1]) for _ in range(3))
    for index, stage in enumerate(chain.stages):
        nodes, lsb = chain.nodes(index + 1), sized.formats[index + 1].lsb
        dropped = sized.dropped[nodes]
        finest = sized.grain[stage.source] + sizer.fractions[index] == sized.grain[nodes] + dropped
        summed = np.where(finest, skew[stage.source], 1).prod(axis=0)
        spread, offset, skew[nodes] = skewed_moments(dropped, sizer.roundings[index], summed)
        variance[nodes], mean[nodes] = spread * lsb**2, offset * lsb
    return variance, mean


def _along(
    path: Path, sizer: Sizer, sized: Sized, variance: FloatArray, mean: FloatArray
) -> Accuracy:
    chain, stages = sizer.norms.chain, slice(path.stages.start, path.stages.stop)
    source, result = sized.formats[stages.start], sized.formats[stages.stop]
    errors, reach = (sized.any_error if stages.start else sized.error)[stages], path.reach[stages]
    # The reference is computed in floats too, on inputs up to full scale.
    slack = FLOAT_SLACK * max(1.0, float(sizer.worst[stages].max()))
    misfit = (path.misfit + slack) * source.full_scale
    worst = np.argmax(errors @ reach + misfit)
    powers = np.add.reduceat(variance * path.energy, chain.starts[1:-1])[stages]

    offset = np.zeros(len(mean))
    if mean.any():
        for index in path.stages:
            stage, nodes = chain.stages[index], chain.nodes(index + 1)
            offset[nodes] = mean[nodes] + (stage.coefficient * offset[stage.source]).sum(axis=0)
    offset = offset[chain.nodes(stages.stop)]
    return Accuracy(
        bound_parts=np.append(errors * reach[:, worst], misfit[worst]) / result.lsb,
        power_parts=np.append(powers, path.misfit_power),
        rounding_power=float(powers.sum() + offset @ offset),
        noise_power=float(powers.sum() + path.misfit_power + offset @ offset),
        signal_power=path.signal_power,
        means_lsb=offset / result.lsb,
    )
