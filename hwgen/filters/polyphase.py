"""Banks as matrices of polynomials, and the inverses of those.

A matrix has the shape (lags, outputs, inputs), and acts on frames in time order. The hop is the
number of samples in a frame, and by default that of the filters.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hwgen.arrays import FloatArray, IntArray

#: A determinant may hold this share of other terms, and still be taken for a rounded delay.
_MONOMIAL = 1e-3
#: A smaller ratio of singular values would leave an inverse few of a float's digits.
_SINGULAR = 1e-10
#: The impulse responses of a tree may fill this many words, which takes about a second.
_TREE_WORDS = 1 << 21


def whole_frames(filters: FloatArray, hop: int | None = None) -> FloatArray:
    """The filters, with zeros after them up to a multiple of the hop."""
    return np.pad(filters, ((0, 0), (0, -filters.shape[1] % (hop or len(filters)))))


def _by_frames(filters: FloatArray, hop: int | None) -> FloatArray:
    return whole_frames(filters, hop).reshape(len(filters), -1, hop or len(filters))


def analysis_matrix(filters: FloatArray, hop: int | None = None) -> FloatArray:
    return _by_frames(filters, hop)[:, :, ::-1].transpose(1, 0, 2)


def analysis_filters(matrix: FloatArray) -> FloatArray:
    return matrix.transpose(1, 0, 2)[:, :, ::-1].reshape(matrix.shape[1], -1)


def synthesis_matrix(filters: FloatArray, hop: int | None = None) -> FloatArray:
    return _by_frames(filters, hop).transpose(1, 2, 0)


def synthesis_filters(matrix: FloatArray) -> FloatArray:
    return matrix.transpose(2, 0, 1).reshape(matrix.shape[2], -1)


def product(left: FloatArray, right: FloatArray) -> FloatArray:
    result = np.zeros((len(left) + len(right) - 1, left.shape[1], right.shape[2]))
    for lag, block in enumerate(left):
        result[lag : lag + len(right)] += block @ right
    return result


def distance(first: FloatArray, second: FloatArray) -> float:
    """The largest difference of two matrices' taps. Either may have more lags."""
    difference = np.zeros((max(len(first), len(second)), *first.shape[1:]))
    difference[: len(first)] = first
    difference[: len(second)] -= second
    return float(np.abs(difference).max())


@dataclass(frozen=True)
class RoundTrip:
    """The delay and gain that fit a round trip best, and its SNR once that gain is undone."""

    delay: int
    gain: float
    snr_db: float

    @property
    def plain_snr_db(self) -> float:
        """Against the delayed input as it is, so that an error of the gain counts."""
        error = self.gain**2 * 10 ** (-self.snr_db / 10) + (self.gain - 1) ** 2
        return float(-10 * np.log10(error))


def tree_round_trip_db(
    analysis: FloatArray, synthesis: FloatArray, levels: int, *, uniform: bool, delay: int
) -> float:
    """The SNR of a tree's round trip for white input, where one level takes `delay` samples.

    It is the mean error of the responses to an impulse in each place of the frame. They are taken
    as spectra, in which decimation folds and expansion repeats.
    """
    bands, frame = len(analysis), len(analysis) ** levels
    reach = (analysis.shape[1] + synthesis.shape[1]) * (frame - 1) // (bands - 1)
    size = frame * fft.next_fast_len(reach // frame + 1)

    def late(count: int, depth: int) -> NDArray[np.complex128]:
        samples = delay * (bands**depth - 1) // (bands - 1)
        return np.exp(-2j * np.pi * (np.arange(count) * samples % count) / count)

    def through(spectra: NDArray[np.complex128], depth: int) -> NDArray[np.complex128]:
        if not depth:
            return spectra
        streams, count = spectra.shape
        # A band takes the last sample of each frame.
        ahead = np.exp(2j * np.pi * np.arange(count) * (bands - 1) / count)
        h = (fft.fft(analysis, count) * ahead).reshape(bands, bands, -1)
        split = np.einsum("kar,sar->skr", h, spectra.reshape(streams, bands, -1)) / bands
        again = split[:, : bands if uniform else 1]
        returned = through(again.reshape(-1, count // bands), depth - 1).reshape(again.shape)
        split = split * late(count // bands, depth - 1)
        split[:, : again.shape[1]] = returned
        g = fft.fft(synthesis, count).reshape(bands, bands, -1)
        return np.asarray(np.einsum("kar,skr->sar", g, split).reshape(streams, count))

    # In a long tree, the places meet every phase of the first levels, and some of the others'.
    places = bands ** min(levels, max(1, int(math.log(max(_TREE_WORDS // size, 32), bands))))
    place = np.arange(places) + places * np.random.default_rng(0).integers(
        frame // places, size=places
    )
    impulses = np.exp(-2j * np.pi * (np.outer(place, np.arange(size)) % size) / size)
    error = through(impulses, levels) - impulses * late(size, levels)
    return float(-10 * np.log10(max(np.mean(np.abs(error) ** 2), 1e-40)))


def undecimated_round_trip_db(
    analysis: FloatArray, synthesis: FloatArray, levels: int, *, delay: int
) -> float:
    """The same for an undecimated tree, which is one filter and has no aliasing."""
    bands = len(analysis)
    count = fft.next_fast_len((analysis.shape[1] + synthesis.shape[1]) * bands**levels)
    each = fft.fft(analysis, count) * fft.fft(synthesis, count) / bands
    each *= np.exp(2j * np.pi * (np.arange(count) * (delay + bands - 1) % count) / count)
    whole = np.ones(count)
    for level in reversed(range(levels)):
        stretched = each[:, np.arange(count) * bands**level % count]
        whole = stretched[0] * whole + stretched[1:].sum(axis=0)
    return float(-10 * np.log10(max(np.mean(np.abs(whole - 1) ** 2), 1e-40)))


def round_trip(analysis: FloatArray, synthesis: FloatArray, hop: int | None = None) -> RoundTrip:
    """The round trip of two banks of filters, for white input. The SNR is at most 400 dB."""
    bands = hop or len(analysis)
    whole = product(synthesis_matrix(synthesis, hop), analysis_matrix(analysis, hop))
    lag, output, source = np.ix_(*map(np.arange, whole.shape))
    delay: IntArray = lag * bands + output - source
    gains = np.bincount(delay[delay >= 0], whole[delay >= 0]) / bands
    best = int(np.abs(gains).argmax())
    # A delay near either end lies partly outside the matrix, where the response is zero.
    missing = bands - np.count_nonzero(delay == best)
    error = (
        ((whole - gains[best] * (delay == best)) ** 2).sum() + missing * gains[best] ** 2
    ) / bands
    ratio = gains[best] ** 2 / max(error, 1e-40 * gains[best] ** 2, 1e-300)
    return RoundTrip(best, float(gains[best]), float(10 * np.log10(max(ratio, 1e-40))))


def mirrored(filters: FloatArray) -> FloatArray:
    """The time reverses, with the gain that inverts a bank that is unitary up to its own."""
    return whole_frames(filters)[:, ::-1] * len(filters) / (filters**2).sum()


def _on_circle(filters: FloatArray) -> NDArray[np.complex128]:
    """The matrix at enough frequencies to tell all the lags of its inverse apart."""
    matrix = analysis_matrix(filters)
    return np.fft.fft(matrix, 2 * len(filters) * (len(matrix) - 1) + 2, axis=0)


def _balanced(filters: FloatArray) -> FloatArray:
    return filters / np.linalg.norm(filters, axis=1, keepdims=True)


def is_singular(filters: FloatArray) -> bool:
    """Whether some input leaves every band empty, at all frequencies or at one of the grid's."""
    sizes = np.linalg.svd(_on_circle(_balanced(filters)), compute_uv=False)
    return bool(sizes.min() < _SINGULAR * sizes.max())


def fir_inverse(filters: FloatArray) -> FloatArray | None:
    """The synthesis filters of least delay, if the determinant is a delay so that they exist."""
    if is_singular(filters):
        return None
    spectrum = _on_circle(_balanced(filters))
    phase, size = np.linalg.slogdet(spectrum)
    terms = np.sort(np.abs(np.fft.ifft(phase * np.exp(size - size.max()))))
    rest = np.linalg.norm(terms[:-1]) / terms[-1]
    if rest > _MONOMIAL:
        return None
    inverse = np.fft.fftshift(np.fft.ifft(np.linalg.inv(spectrum), axis=0).real, axes=0)
    peaks = np.abs(inverse).max(axis=(1, 2))
    kept = np.flatnonzero(peaks > max(4 * rest, 1e-13) * peaks.max())
    found = synthesis_filters(inverse[kept[0] : kept[-1] + 1])
    found /= np.linalg.norm(filters, axis=1, keepdims=True)
    return without_float_noise(found, np.abs(found).max(axis=1, keepdims=True))


def without_float_noise(taps: FloatArray, peak: FloatArray) -> FloatArray:
    """So that taps that are meant to be zero or powers of two cost nothing.

    A tap becomes a word of 20 bits below `peak` if it lies within 2**-44 of that peak from one,
    which a solver's error does, and chance hardly ever.
    """
    grain = np.exp2(np.frexp(peak)[1] - 20)
    short = np.rint(taps / grain) * grain
    return np.where(np.abs(taps - short) < 2.0**-24 * grain, short, taps)
