"""What each design method minimizes, as a function of the prototype's amplitude response.

Every value is the natural logarithm of an amplitude, so 0.115 is one decibel.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft

from hwgen.arrays import FloatArray
from hwgen.filters.coding import RHO

_FLOOR = 1e-11  # of DC: deeper stopbands are lost in rounding errors


class Objective(Protocol):
    @property
    def frequencies(self) -> FloatArray:
        """Where the amplitude is needed; DC comes first."""

    @property
    def power(self) -> float:
        """The order of the norm."""

    @property
    def relative(self) -> bool:
        """Whether amplitudes are divided by the one at DC."""

    def value(self, amplitude: FloatArray) -> FloatArray:
        """The objective, over the last axis."""

    def weights(self, amplitude: FloatArray) -> FloatArray:
        """w >= 0 such that w * amplitude is the gradient of `value` among unitary prototypes."""


@dataclass(frozen=True)
class Stopband:
    """A norm of the stopband. `widths` is the share of it that each frequency stands for."""

    frequencies: FloatArray
    widths: FloatArray
    power: float
    relative: bool = True

    def value(self, amplitude: FloatArray) -> FloatArray:
        peak, shape = self._shape(amplitude)
        return np.log(peak[..., 0]) + np.log(shape**self.power @ self.widths) / self.power

    def weights(self, amplitude: FloatArray) -> FloatArray:
        peak, shape = self._shape(amplitude)
        weights = shape ** (self.power - 2) * self.widths
        return weights / (weights * (shape * peak) ** 2).sum(axis=-1, keepdims=True)

    def _shape(self, amplitude: FloatArray) -> tuple[FloatArray, FloatArray]:
        size = np.maximum(np.abs(amplitude), _FLOOR)
        size[..., 0] = _FLOOR
        peak = size.max(axis=-1, keepdims=True)
        return peak, np.maximum(size / peak, 1e-30 ** (1 / self.power))  # denormals are slow


@dataclass(frozen=True)
class CodingGain:
    """The geometric mean of the subband deviations for an AR(1) source.

    A subband's variance is the power response, smoothed by the source's spectrum, at the band's
    centre. That is exact for every modulation: a symmetric prototype cancels the other terms.
    """

    frequencies: FloatArray
    overlap: int
    correlation: FloatArray
    power: float = 2
    relative: bool = False

    def value(self, amplitude: FloatArray) -> FloatArray:
        return np.log(self._variances(amplitude)).mean(axis=-1) / 2

    def weights(self, amplitude: FloatArray) -> FloatArray:
        variances = self._variances(amplitude)
        centres = np.zeros_like(amplitude)
        centres[..., self.overlap :: 2 * self.overlap] = 1 / (variances * variances.shape[-1])
        weights = self._smoothed(centres)
        # The energy is constant, so taking a multiple of it away changes no gradient.
        weights -= weights.min(axis=-1, keepdims=True)
        weights[..., [0, -1]] /= 2
        return weights

    def _variances(self, amplitude: FloatArray) -> FloatArray:
        return self._smoothed(amplitude**2)[..., self.overlap :: 2 * self.overlap]

    def _smoothed(self, spectrum: FloatArray) -> FloatArray:
        return fft.dct(self.correlation * fft.idct(spectrum, type=1), type=1)


def stopband(
    bands: int, overlap: int, edge: float, *, power: float, density: int, span: float = np.inf
) -> Stopband:
    """The stopband on `density` points for each sidelobe, and more near the edge.

    Further than `span` band widths from the edge, sidelobes repeat under a smooth envelope, so
    only one period of four band widths is kept for each doubling of the distance.
    """
    lobes = overlap * bands
    near = min(1 - edge, span / bands)
    if 1 - edge - near < 8 / bands:
        near = 1 - edge
    # The sidelobes of a Chebyshev window are evenly spaced in sqrt(f^2 - edge^2).
    bend = min(edge, 2 / bands)
    reach = np.sqrt((near + bend) ** 2 - bend**2)
    steps = np.linspace(0, reach, int(density * (reach * lobes + 2)))
    points = edge - bend + np.hypot(steps, bend)
    frequencies = [np.zeros(1), points]
    widths = [np.zeros(1), np.diff(np.r_[edge, (points[1:] + points[:-1]) / 2, points[-1]])]
    period = np.arange(4 * overlap * density) / (lobes * density)
    while near < 1 - edge:
        far = 1 - edge if 3 * near > 1 - edge else 2 * near
        frequencies.append(edge + np.sqrt(near * far) - 2 / bands + period)
        widths.append(np.full(len(period), (far - near) / len(period)))
        near = far
    shares = np.concatenate(widths)
    if power > 2:
        shares[1:] = 1
    return Stopband(np.concatenate(frequencies), shares / shares.sum(), power)


def coding_gain(bands: int, overlap: int) -> CodingGain:
    lags = np.arange(2 * overlap * bands + 1)
    return CodingGain(lags / lags[-1], overlap, np.maximum(RHO**lags, 1e-30) / bands)
