"""What rounding adds to a busy signal, in LSBs of the rounded word."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from hwgen.arrays import FloatArray

_MEAN = {
    "even": (0.0, 0.0),
    "half-up": (0.0, 0.5),
    "half-down": (0.0, -0.5),
    "truncate": (-0.5, 0.5),
}


def _step(dropped: ArrayLike) -> FloatArray:
    return np.asarray(np.exp2(-np.clip(dropped, 0.0, 100.0)))


def rounding_moments(dropped: ArrayLike, rounding: str) -> tuple[FloatArray, FloatArray]:
    """The variance and the mean of the error, if the dropped bits are uniform."""
    step, (constant, slope) = _step(dropped), _MEAN[rounding]
    variance = (1 + 2 * step**2 if rounding == "even" else 1 - step**2) / 12
    return variance * (step < 1), (constant + slope * step) * (step < 1)


def largest_error(dropped: ArrayLike, rounding: str) -> FloatArray:
    step = _step(dropped)
    return 1 - step if rounding == "truncate" else 0.5 * (step < 1)


def skewed_moments(
    dropped: ArrayLike, rounding: str, skew: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The variance, the mean and the result's own skew, for a sum that favours even words.

    Skew is the mean of (-1)**word. Ties to even cause it, and it spares the next butterfly
    a quarter of its noise: a skewed sum acts, that often, as if it dropped one bit less.
    """
    variance, mean, ties = (np.zeros(len(skew)) for _ in range(3))
    for share, bits in ((1 - skew, np.asarray(dropped)), (skew, np.subtract(dropped, 1))):
        moments = rounding_moments(bits, rounding)
        variance, mean = variance + share * moments[0], mean + share * moments[1]
        ties = ties + share * _step(bits) * (bits > 0) * (rounding == "even")
    return variance, mean, np.where(np.greater(dropped, 0), ties, skew)


def snapped(
    before: FloatArray, own: FloatArray, shared: FloatArray, rounding: str
) -> tuple[FloatArray, FloatArray]:
    """The error powers of a second core, and of the round trip, after the last rounding Q.

    Q sees an input word plus a Gaussian error u of power `before`, so while u is small Q undoes
    it. The core's own error s has power `own`, and E[us] is `shared`. It ends as Q(u) - u + s.
    """
    power = np.clip(before, 1e-24, 1.0)
    k, sigma = np.arange(-9, 10), np.sqrt(power)
    low = k - (0.0 if rounding == "truncate" else 0.5)
    ends = low / sigma[..., None], (low + 1) / sigma[..., None]
    rounded = (ndtr(ends[1]) - ndtr(ends[0])) @ k**2
    together = sigma * ((np.exp(-(ends[0] ** 2) / 2) - np.exp(-(ends[1] ** 2) / 2)) @ k)
    together = together / np.sqrt(2 * np.pi)
    core = rounded - 2 * together + power + own + 2 * shared * (together / power - 1)
    return np.maximum(core, 0), rounded + (before - power).clip(0)
