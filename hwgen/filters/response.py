"""Figures of merit of filters. Frequencies are fractions of Nyquist."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import fft, interpolate

from hwgen.arrays import FloatArray
from hwgen.filters.coding import RHO
from hwgen.filters.mask import Band, Mask

_FLOOR = 1e-20  # keeps an exact zero finite in decibels
#: Up to so many bands, the gain at each edge is summed from the taps. Aliases can be thousands.
_FEW_BANDS = 4


def gain_at(taps: FloatArray, frequency: float) -> float:
    if not frequency:
        return float(abs(taps.sum()))
    return float(abs(taps @ np.exp(-1j * np.pi * frequency * np.arange(len(taps)))))


def gains_over(taps: FloatArray, bands: Iterable[Band]) -> list[FloatArray]:
    """For each band, gains among which are its largest and its least.

    They are those at its edges, on a grid of at least 32 points a sidelobe, and at the vertex of
    a parabola through each turning point. The grid alone would miss up to a tenth of a decibel
    of the narrow sidelobes beside an edge.
    """
    points = max(8192, 1 << (16 * len(taps) - 1).bit_length())
    spectrum = fft.rfft(taps, 2 * points)
    grid = np.abs(spectrum)
    slope = np.diff(grid)
    turn = np.flatnonzero(slope[:-1] * slope[1:] < 0)
    offset = (slope[turn] + slope[turn + 1]) / (slope[turn] - slope[turn + 1]) / 2
    vertex = (grid[turn + 1] + offset * (slope[turn] + slope[turn + 1]) / 4).clip(0)
    place = (turn + 1 + offset) / points
    edges = np.array(list(bands), dtype=np.float64).reshape(-1, 2)
    if len(edges) > _FEW_BANDS:
        at_edges = _between(spectrum, len(taps), edges * points)
    else:
        at_edges = np.array([[gain_at(taps, edge) for edge in band] for band in edges])
    return [
        np.concatenate(
            [
                grid[math.ceil(low * points) : int(high * points) + 1],
                vertex[np.searchsorted(place, low) : np.searchsorted(place, high, "right")],
                gains,
            ]
        )
        for (low, high), gains in zip(edges, at_edges, strict=True)
    ]


def _between(spectrum: NDArray[np.complex128], length: int, places: FloatArray) -> FloatArray:
    """The gains between the points of a fine spectrum, by a polynomial through the nearest.

    With the delay taken out, the response is so smooth that this errs by no more than floats do.
    """
    points, steps = len(spectrum) - 1, np.arange(-5, 7)
    near = np.floor(places).astype(np.int64)[..., None] + steps
    mirrored = np.abs((near + points) % (2 * points) - points)
    values = np.where(mirrored == near, spectrum[mirrored], spectrum[mirrored].conj())
    values = values * np.exp(0.5j * np.pi * (length - 1) * steps / points)
    weights = interpolate.BarycentricInterpolator(steps, np.eye(len(steps)))(places % 1)
    return np.asarray(np.abs((values * weights).sum(axis=-1)))


def attenuation_db(taps: FloatArray, mask: Mask) -> float:
    """The least over the stopbands, relative to the gain at the mask's centre."""
    taps = np.asarray(taps, dtype=float)
    peak = max(gains.max() for gains in gains_over(taps, mask.stopbands))
    return float(20 * np.log10(max(gain_at(taps, mask.centre), _FLOOR) / max(peak, _FLOOR)))


def stopband_db(taps: FloatArray, edge: float) -> float:
    """The least attenuation from `edge` to Nyquist, relative to DC."""
    return attenuation_db(taps, Mask(stopbands=((edge, 1.0),)))


def ripple_db(taps: FloatArray, mask: Mask) -> float:
    """The largest gain over the least, in all passbands."""
    gains = np.concatenate(gains_over(taps / (np.abs(taps).max() or 1), mask.passbands))
    return float(20 * np.log10(max(gains.max(), _FLOOR) / max(gains.min(), _FLOOR)))


def magnitude_db(taps: FloatArray, points: int) -> tuple[FloatArray, FloatArray]:
    """`points` even frequencies from DC to Nyquist, and the gain at each, not normalized."""
    period = 2 * (points - 1)
    folded = np.bincount(np.arange(len(taps)) % period, taps, period)
    return np.linspace(0, 1, points), 20 * np.log10(np.maximum(np.abs(fft.rfft(folded)), _FLOOR))


def coding_gain_db(filters: FloatArray) -> float:
    """The coding gain of a bank that is all but unitary, one filter a row, for an AR(1) source.

    It is the source's variance over the geometric mean of the bands', with filters of unit norm.
    """
    return float(-10 * np.log10(band_variances(filters)).mean())


def band_variances(filters: FloatArray) -> FloatArray:
    """Of an AR(1) source of unit variance, through each filter scaled to unit norm."""
    length = filters.shape[1]
    weights = 2 * RHO ** np.arange(length)
    weights[0] = 1
    correlations = (fft.irfft(np.abs(fft.rfft(row, 2 * length)) ** 2)[:length] for row in filters)
    # A filter that is rounded to nothing gains nothing.
    return np.array([row @ weights / row[0] if row[0] else 1.0 for row in correlations])
