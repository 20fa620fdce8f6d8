"""Figures of merit of filters. Frequencies are fractions of Nyquist."""

import numpy as np
from scipy import fft

from hwgen.arrays import FloatArray

_FLOOR = 1e-20  # keeps an exact zero finite in decibels


def stopband_db(taps: FloatArray, edge: float) -> float:
    """The least attenuation from `edge` to Nyquist, relative to DC.

    The grid has the edge itself, and at least 32 points for each sidelobe.
    """
    taps = np.asarray(taps, dtype=float)
    points = max(8192, 1 << (16 * len(taps) - 1).bit_length())
    on_grid = np.abs(fft.rfft(taps, 2 * points)[int(np.ceil(edge * points)) :])
    at_edge = abs(taps @ np.exp(-1j * np.pi * edge * np.arange(len(taps))))
    peak = on_grid.max(initial=at_edge)
    return float(20 * np.log10(max(abs(taps.sum()), _FLOOR) / max(peak, _FLOOR)))


def magnitude_db(taps: FloatArray, points: int) -> tuple[FloatArray, FloatArray]:
    """`points` even frequencies from DC to Nyquist, and the gain at each, not normalized."""
    period = 2 * (points - 1)
    folded = np.bincount(np.arange(len(taps)) % period, taps, period)
    return np.linspace(0, 1, points), 20 * np.log10(np.maximum(np.abs(fft.rfft(folded)), _FLOOR))


def coding_gain_db(filters: FloatArray, rho: float = 0.95) -> float:
    """The coding gain of a unitary bank, one filter a row, for an AR(1) source.

    It is the arithmetic over the geometric mean of the subband variances.
    """
    length = filters.shape[1]
    weights = 2 * rho ** np.arange(length)
    weights[0] = 1
    variances = np.array(
        [fft.irfft(np.abs(fft.rfft(row, 2 * length)) ** 2)[:length] @ weights for row in filters]
    )
    return float(10 * (np.log10(variances.mean()) - np.log10(variances).mean()))
