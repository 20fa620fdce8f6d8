"""Proven bounds and predicted noise of an image's cores, from the responses of their words."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hwgen.fixed.accuracy import decibels
from hwgen.fixed.datapath import Format
from hwgen.fixed.image.path import ImagePath
from hwgen.fixed.image.responses import (
    Response,
    Words,
    bound,
    joint_mismatch,
    mismatch,
    noise_energy,
)
from hwgen.fixed.noise import largest_error, rounding_moments
from hwgen.fixed.sizing import FLOAT_SLACK
from hwgen.stages.image import Size

#: Past this deviation, in LSBs, rounding to whole words adds a noise of its own and no more.
_WIDE_LSB = 2.0
#: Up to this side, an image is mostly edge, so its bands are too alike to be taken as unrelated.
_SMALL_SIDE = 128


@dataclass(frozen=True)
class Accuracy:
    """Against the float reference, for an image of full-scale white noise."""

    bound_lsb: float
    snr_db: float


@dataclass(frozen=True)
class Subband:
    """A subband as analysis gives it, in values."""

    level: int
    band: tuple[int, int]
    size: Size
    peak: float
    bound: float
    #: Energies over all its words.
    signal: float
    rounding: float
    mismatch: float
    #: To the pixels.
    response: Response

    @property
    def count(self) -> int:
        return max(self.size[0] * self.size[1], 1)


def analysis_accuracy(bands: list[Subband], word: Format) -> Accuracy:
    signal, noise = sum(b.signal for b in bands), sum(b.rounding + b.mismatch for b in bands)
    return Accuracy(max(band.bound for band in bands) / word.lsb, decibels(signal, noise))


def synthesis_accuracy(
    analysis: ImagePath,
    unrounded: Words,
    words: Words,
    drift: Words,
    bands: list[Subband],
    peaks: list[float],
) -> tuple[Accuracy, Accuracy]:
    """Of synthesis on what `analysis` gives, and of the round trip. Each band is taken as white.

    `unrounded` and `words` are the pixels before and after their last rounding. `drift` holds the
    errors of filters that do not reconstruct even in floats. `peaks` are the most that each band's
    words can be with no flag.
    """
    pixels, rounding = analysis.pixels, analysis.rounding
    unit = math.prod(words.size) * pixels.lsb**2
    misses = list(map(mismatch, words.applied, words.ideal))
    gains = [
        l1 + FLOAT_SLACK * max(r.gain, 1) for (l1, _), r in zip(misses, words.ideal, strict=True)
    ]
    worst = float(np.dot(gains, peaks))
    own_bound, signal = (
        (bound(words.errors) + worst) / pixels.lsb,
        pixels.white_variance / pixels.lsb**2,
    )
    if analysis.pyramid.transform.lossless:
        own = decibels(signal, noise_energy(words.errors) / unit)
        return Accuracy(own_bound, own), Accuracy(0, decibels(signal, 0))
    shares = [
        response.energy / band.count / unit
        for response, band in zip(words.ideal, bands, strict=True)
    ]
    noise, first = np.array([(band.rounding, band.mismatch) for band in bands]).T @ shares
    second = sum(e * b.signal / b.count for (_, e), b in zip(misses, bands, strict=True)) / unit
    if max(words.size) <= _SMALL_SIDE:
        paths = zip((band.response for band in bands), words.applied, words.ideal, strict=True)
        second = joint_mismatch(list(paths)) * pixels.white_variance / unit
    carried, own = (
        noise + first + noise_energy(drift.errors) / unit,
        noise_energy(unrounded.errors) / unit,
    )
    # Both cores round the same taps, so their gains err in the same way.
    trip = _rounded_powers(carried + 2 * math.sqrt(first * second), own + second, rounding)[1]
    core = _rounded_powers(carried, own + second, rounding)[0]
    reach = (round_trip_distance(unrounded, bands) + bound(drift.errors)) / pixels.lsb
    # Both ends of the round trip are whole words, so only the whole part of this counts.
    whole = reach + float(largest_error(64, rounding))
    return Accuracy(own_bound, decibels(signal, core)), Accuracy(
        whole, decibels(signal, trip * (whole >= 1))
    )


def round_trip_distance(words: Words, bands: list[Subband]) -> float:
    """From what ideal synthesis makes of ideal subbands."""
    return bound(words.errors) + sum(
        applied.gain * band.bound + mismatch(applied, ideal)[0] * (band.peak + band.bound)
        for applied, ideal, band in zip(words.applied, words.ideal, bands, strict=True)
    )


def _rounded_powers(carried: float, own: float, rounding: str) -> tuple[float, float]:
    """The powers of round(a + b) - a and of round(a + b), for Gaussian errors of these powers.

    A pixel comes back as a whole word, so an error well below half an LSB is rounded away.
    """
    deviation, (variance, mean) = math.sqrt(carried + own), rounding_moments(64, rounding)
    if deviation > _WIDE_LSB:
        return own + float(variance + mean**2), carried + own + float(variance + mean**2)
    if not deviation:
        return 0.0, 0.0
    words = np.arange(-8 * _WIDE_LSB, 8 * _WIDE_LSB + 1)
    edges = (np.append(words, words[-1] + 1) - 0.5 - mean) / deviation
    power = float(words**2 @ np.diff(ndtr(edges)))
    # By Stein's lemma, the mean of a * round(a + b) is a's power times the density at the steps.
    slope = float(np.exp(-(edges**2) / 2).sum()) / (math.sqrt(2 * math.pi) * deviation)
    return max(power + carried * (1 - 2 * slope), 0.0), power
