"""I² + Q² of each word, summed over frames: its formats, its model, its bound and its noise."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hwgen.arrays import FloatArray, IntArray
from hwgen.fixed.accuracy import decibels
from hwgen.fixed.datapath import Format, OneBit
from hwgen.fixed.noise import largest_error, rounding_moments
from hwgen.fixed.sizing import FLOAT_SLACK
from hwgen.fixed.stepwise import rounded

#: The widest sum, which with its rounding offset still fits the model's 64-bit integers.
_SUM_BITS = 62
#: Terms keep so many bits more than their count needs, so together they lose a quarter of an LSB.
_GUARD_BITS = 2


@dataclass(frozen=True)
class Power:
    """out = round(sum over `frames` frames of floor((I² + Q²) / 2**term_shift) / 2**shift).

    Every format holds what the largest input words give, so nothing can overflow.
    """

    input: Format
    #: 2 for I and Q, or 1 for real words.
    parts: int
    frames: int
    term_shift: int
    shift: int
    rounding: str
    output_bits: int

    @classmethod
    def sized(
        cls, word: Format, parts: int, frames: int, rounding: str, output_bits: int | None
    ) -> "Power":
        """With no `output_bits`, the sum is exact if a word can hold it."""
        exact_bits = (frames * parts * word.lowest**2).bit_length()
        least = max(exact_bits - _SUM_BITS, 0)
        guard = (frames - 1).bit_length() + _GUARD_BITS if frames > 1 else exact_bits
        dropped = max(least, exact_bits + 1 - output_bits) if output_bits else least
        while True:
            early = max(least, dropped - guard)
            found = cls(word, parts, frames, early, dropped - early, rounding, 0)
            if found.needed_bits <= (bits := output_bits or found.needed_bits):
                return replace(found, output_bits=bits)
            dropped += 1  # Rounding up carried the largest sum into the next bit.

    @property
    def largest_term(self) -> int:
        return int(self.parts * self.input.lowest**2) >> self.term_shift

    @property
    def largest_sum(self) -> int:
        """With the most that rounding adds."""
        return self.frames * self.largest_term + (1 << self.shift >> 1)

    @property
    def needed_bits(self) -> int:
        return max((self.largest_sum >> self.shift).bit_length(), 1) + 1

    @property
    def is_sound(self) -> bool:
        """Whether the output and the model's integers hold every sum."""
        return self.needed_bits <= self.output_bits and self.largest_sum < 2 << _SUM_BITS

    @property
    def output(self) -> Format:
        dropped = self.term_shift + self.shift
        return Format(self.output_bits, 2 * self.input.fraction_bits - dropped)

    def with_room(self, bits: int) -> "Power":
        """For words with so many more bits on top. Terms drop more only if sums would not fit."""
        wider = replace(self, input=replace(self.input, bits=self.input.bits + bits))
        more = max(wider.largest_sum.bit_length() - _SUM_BITS, 0) if bits else 0
        return replace(wider, term_shift=self.term_shift + more, shift=max(self.shift - more, 0))

    def terms(self, words: IntArray) -> IntArray:
        """Of (..., parts) words."""
        wide: NDArray[Any] = words if 2 * self.input.bits <= _SUM_BITS else words.astype(object)
        return np.asarray((wide * wide).sum(axis=-1) >> self.term_shift).astype(np.int64)

    def bound_lsb(self, input_bound_lsb: float) -> float:
        """If a word w errs by at most e, its square errs by at most 2 |w| e + e²."""
        peak, error = -float(self.input.lowest), input_bound_lsb
        each = 2 * peak * error + error**2 + FLOAT_SLACK * peak**2
        cut = float(largest_error(self.term_shift, "truncate")) * 2.0**self.term_shift
        total = self.frames * (self.parts * each + cut) / 2.0 ** (self.term_shift + self.shift)
        return total + float(largest_error(self.shift, self.rounding))


class Integrator:
    """The bit-true model: (frames, ..., parts) words to the (sums, ...) that they finish."""

    def __init__(self, power: Power) -> None:
        self._power, self._count = power, 0
        self._partial: IntArray | int = 0

    def __call__(self, words: IntArray) -> IntArray:
        power, terms = self._power, self._power.terms(words)
        first = min(power.frames - self._count, len(terms))
        self._partial = self._partial + terms[:first].sum(axis=0, keepdims=True)
        self._count += first
        if self._count < power.frames:
            return terms[:0]
        whole, self._count = divmod(len(terms) - first, power.frames)
        end = len(terms) - self._count
        later = terms[first:end].reshape(whole, power.frames, *terms.shape[1:]).sum(axis=1)
        sums = np.concatenate([self._partial, later])
        self._partial = terms[end:].sum(axis=0, keepdims=True)
        return rounded(sums, power.shift, power.rounding)


def predicted_snr_db(
    power: Power,
    source: Format,
    ideal: FloatArray,
    applied: FloatArray,
    noise: FloatArray,
    *,
    pooled: bool,
) -> float:
    """The mean square of the sums over that of their errors, for full-scale white input.

    `ideal` and `applied` are the responses of some squared words, as (words, parts, lags, inputs),
    and `noise` is the power that rounding adds to a part of each. Rounded coefficients change a
    word's gain, and that error adds up over the frames. All else averages out. With `pooled`, the
    words take turns in one sum, as the phases of a resampler do.
    """
    variance, kurtosis = source.white_variance, -2.0 if isinstance(source, OneBit) else -1.2
    frames, lsb = power.frames, power.output.lsb

    def moments(u: FloatArray, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of the sum of u * v, for words with these responses."""
        lags = u.shape[2]
        a, b = (fft.rfft(rows, 2 * lags, axis=2) for rows in (u, v))
        uu, vv, uv = (
            fft.irfft((x * y.conj()).sum(axis=3), axis=2) for x, y in ((a, a), (b, b), (a, b))
        )
        apart = np.abs(fft.fftfreq(2 * lags, 1 / (2 * lags)))
        pairs = uu * vv + uv * np.roll(uv[..., ::-1], 1, axis=2)
        spread = pairs @ (frames - apart).clip(0) + kurtosis * frames * (u**2 * v**2).sum((2, 3))
        return frames * variance * uv[..., 0].sum(axis=1), variance**2 * spread.sum(axis=1).clip(0)

    level, swing = moments(ideal, ideal)
    bias, scatter = moments(applied - ideal, applied + ideal)
    if pooled:
        level, bias, noise = (np.full_like(each, each.mean()) for each in (level, bias, noise))
    cut = rounding_moments(power.term_shift, "truncate")
    last = rounding_moments(power.shift, power.rounding)
    step = lsb / 2**power.shift
    bias += frames * (power.parts * noise + cut[1] * step) + last[1] * lsb
    scatter += 4 * noise * level + frames * cut[0] * step**2 + last[0] * lsb**2
    # A sum below half an LSB is lost whole, and errs by no more than that.
    errors = np.minimum(bias**2 + scatter, level**2 + swing) if power.shift else bias**2 + scatter
    return decibels(float((level**2 + swing).sum()), float(errors.sum()))
