"""Linear-phase low-pass filters with unit gain. Frequencies are fractions of Nyquist."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, optimize, signal

from hwgen.arrays import FloatArray

#: Past this length the Remez exchange is slow and seldom converges.
LONGEST_MINIMAX = 2560
#: Past this length the least-squares equations take too long to solve.
LONGEST_LEAST_SQUARES = 16384
#: Kaiser's rule: so many decibels, and so many more for each tap and unit of transition band.
_BASE_DB, _SLOPE_DB = 7.95, 2.285 * math.pi


@dataclass(frozen=True)
class Edges:
    passband: float
    stopband: float

    @property
    def width(self) -> float:
        return self.stopband - self.passband

    @property
    def cutoff(self) -> float:
        return (self.passband + self.stopband) / 2

    @property
    def half_band(self) -> bool:
        """Whether the edges mirror each other, so that every other tap can be zero."""
        return abs(self.cutoff - 0.5) < 1e-12


@dataclass(frozen=True, eq=False)
class Lowpass:
    taps: FloatArray
    #: The method that gave the taps. It is "kaiser" where the one asked for broke down.
    method: str


def taps_times_width(attenuation_db: float) -> float:
    """About what length times transition band an attenuation takes."""
    return max(attenuation_db - _BASE_DB, 6.0) / _SLOPE_DB


def _gains(taps: FloatArray, edges: Edges) -> tuple[FloatArray, FloatArray]:
    """Gains over the passband and over the stopband, the edges themselves included."""
    points = max(2048, 1 << (16 * len(taps) - 1).bit_length())
    gain = np.abs(fft.rfft(taps, 2 * points))
    phases = np.outer([edges.passband, edges.stopband], np.pi * np.arange(len(taps)))
    at_edges = np.abs(np.exp(-1j * phases) @ taps)
    return (
        np.append(gain[: int(edges.passband * points) + 1], at_edges[0]),
        np.append(gain[math.ceil(edges.stopband * points) :], at_edges[1]),
    )


def ripple_db(taps: FloatArray, edge: float) -> float:
    """The largest gain over the smallest, from DC to `edge`."""
    gain = _gains(taps / np.abs(taps).max(), Edges(edge, 1.0))[0]
    return float(20 * np.log10(max(gain.max(), 1e-20) / max(gain.min(), 1e-20)))


def ripple_weight(ripple: float, attenuation: float) -> float:
    """The passband's error over the stopband's, for figures in decibels."""
    return math.tanh(ripple * math.log(10) / 40) * 10 ** (attenuation / 20)


def _errors(taps: FloatArray, edges: Edges, weight: float) -> tuple[float, float]:
    passband, stopband = _gains(taps, edges)
    return float(np.abs(passband - 1).max()) / weight, float(stopband.max())


def _kaiser(length: int, edges: Edges, weight: float) -> FloatArray:
    """A windowed sinc. Kaiser's rule for beta is a few decibels off, so beta is searched."""
    time = edges.cutoff * (np.arange(length) - (length - 1) / 2)
    crossing = (np.abs(time - np.rint(time)) < 1e-9) & (time != 0)
    ideal = np.where(crossing, 0.0, edges.cutoff * np.sinc(time))

    def windowed(beta: float) -> FloatArray:
        return np.asarray(ideal * signal.windows.kaiser(length, beta))

    guess = signal.kaiser_beta(min(signal.kaiser_atten(length, edges.width), 280))
    best = optimize.minimize_scalar(
        lambda beta: math.log(max(*_errors(windowed(beta), edges, weight), 1e-20)),
        bounds=(max(0.9 * guess - 0.5, 0), 1.03 * guess + 0.5),
        options={"xatol": 0.01},
    )
    return windowed(best.x)


def _least_squares(length: int, edges: Edges, weight: float) -> FloatArray:
    n = np.arange(length)
    passband = edges.passband * np.sinc(edges.passband * n)
    gram = passband + weight**2 * ((n == 0) - edges.stopband * np.sinc(edges.stopband * n))
    gram[0] *= 1 + 1e-13  # the free transition band makes the equations all but singular
    wanted = edges.passband * np.sinc(edges.passband * (n - (length - 1) / 2))
    taps = linalg.solve_toeplitz(gram, wanted)
    return np.asarray(taps + taps[::-1]) / 2


def _minimax(length: int, edges: Edges, weight: float) -> FloatArray:
    # A narrow band needs a finer grid to hold any points at all.
    narrowest = min(edges.passband, 1 - edges.stopband)
    options = {"fs": 2, "maxiter": 60, "grid_density": min(16 + int(32 / length / narrowest), 512)}
    if not (edges.half_band and weight == 1 and length % 2 and length > 2):
        bands = [0, edges.passband, edges.stopband, 1]
        return np.asarray(signal.remez(length, bands, [1, 0], weight=[1, weight], **options))
    # The taps between the zeros are a filter of their own, with one band.
    taps, start = np.zeros(length), int(length % 4 == 1)
    taps[start::2] = signal.remez(len(taps[start::2]), [0, 2 * edges.passband], [0.5], **options)
    taps[length // 2] = 0.5
    return taps


def lowpass(method: str, length: int, edges: Edges, weight: float = 1.0) -> Lowpass:
    """The filter whose passband error is about `weight` times its stopband error.

    The gain at DC is 1, except that a Nyquist filter keeps its exact centre tap instead.
    """
    taps, errors = None, (math.inf, math.inf)
    with contextlib.suppress(ValueError, linalg.LinAlgError):
        if method == "minimax" and length <= LONGEST_MINIMAX:
            taps = _minimax(length, edges, weight)
        elif method == "least-squares" and length <= LONGEST_LEAST_SQUARES:
            taps = _least_squares(length, edges, weight)
    if taps is not None and np.isfinite(taps).all() and 0.1 < taps.sum() < 2:
        errors = _errors(taps, edges, weight)
    # An exchange that converged has equal errors, and an error above 1 is no filter.
    if max(errors) > (1.2 * min(errors) if method == "minimax" else 1) or max(errors) > 1:
        window = _kaiser(length, edges, weight)
        if max(_errors(window, edges, weight)) < max(errors):
            taps, method = window, "kaiser"
    assert taps is not None
    return Lowpass(taps / taps.sum() if taps.all() else taps, method)


def with_ripple(method: str, length: int, edges: Edges, ripple: float) -> Lowpass:
    """The deepest stopband that leaves a passband ripple of at most `ripple` decibels.

    Where no weight does, the result is the flattest that was tried.
    """
    low, high = -3.0, 7.0
    best = lowpass(method, length, edges, 10**low)
    for _ in range(11):
        middle = (low + high) / 2
        found = lowpass(method, length, edges, 10**middle)
        if ripple_db(found.taps, edges.passband) <= ripple:
            best, low = found, middle
        else:
            high = middle
    return best


def shortest(lengths: range, guess: float, meets: Callable[[int], bool]) -> int | None:
    """The first of `lengths` that meets a test which longer ones pass too, within 0.2%."""
    place = min(max(round((guess - lengths.start) / lengths.step), 0), len(lengths) - 1)
    failed, passed, step = -1, len(lengths), max(1, place // 32)
    while passed - failed > max(1, failed // 500) or passed == len(lengths) != failed + 1:
        if meets(lengths[place]):
            passed = place
        else:
            failed = place
        if passed == len(lengths):
            place = min(failed + step, passed - 1)
        else:
            place = max(passed - step, (failed + passed) // 2)
        step *= 2
    return lengths[passed] if passed < len(lengths) else None
