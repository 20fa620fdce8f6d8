"""The format of every word in both cores of an image's transform."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

from hwgen import limits
from hwgen.errors import InputError
from hwgen.fixed.datapath import Format
from hwgen.fixed.image.accuracy import (
    Accuracy,
    Subband,
    analysis_accuracy,
    round_trip_distance,
    synthesis_accuracy,
)
from hwgen.fixed.image.path import ImagePath
from hwgen.fixed.image.responses import (
    Response,
    Words,
    bound,
    mismatch,
    noise_energy,
)
from hwgen.fixed.sizing import FLOAT_SLACK
from hwgen.stages.image import Pass, Pyramid
from hwgen.stages.quantize import signed_bits

Range = tuple[float, float]

_LOW = (0, 0)


@dataclass(frozen=True)
class Widths:
    coefficient_bits: int
    data_bits: int
    #: None is the input's plus the growth, at most `data_bits`.
    output_bits: int | None


@dataclass(frozen=True, eq=False)
class ImageFit:
    analysis: ImagePath
    synthesis: ImagePath
    #: Of analysis, of synthesis, and of the round trip against the image.
    accuracy: tuple[Accuracy, Accuracy, Accuracy]


def fit_image(ideal: Pyramid, pixels: Format, rounding: str, widths: Widths) -> ImageFit:
    sizer = _Sizer(ideal, pixels, rounding, widths)
    analysis, bands = sizer.analysis()
    synthesis, own, trip = sizer.synthesis(analysis, bands)
    return ImageFit(analysis, synthesis, (analysis_accuracy(bands, analysis.subbands), own, trip))


def _bits(extremes: Range, point: int, rounding: str) -> int:
    """That hold every sum between these, once it is rounded at the binary point."""
    low, high = (math.ldexp(end, point) for end in extremes)
    if rounding == "truncate":
        return max(2, signed_bits(math.floor(low), math.floor(high)))
    return max(2, signed_bits(math.ceil(low - 0.5), math.floor(high + 0.5)))


def _finest(extremes: Range, bits: int, rounding: str, most: int) -> Format:
    """With the most fraction bits, up to `most`, for which so many bits hold the range."""
    point = min(most, bits + 1 - math.frexp(max(-extremes[0], extremes[1], 2.0**-64))[1])
    while _bits(extremes, point, rounding) > bits:
        point -= 1
    return Format(_bits(extremes, point, rounding), point)


def _hull(ranges: list[Range], room: float = 0.0) -> Range:
    return min(low for low, _ in ranges) - room, max(high for _, high in ranges) + room


class _Sizer:
    def __init__(self, ideal: Pyramid, pixels: Format, rounding: str, widths: Widths) -> None:
        self._ideal, self._pixels, self._rounding, self._widths = ideal, pixels, rounding, widths
        self._pyramid = replace(ideal, transform=ideal.transform.quantized(widths.coefficient_bits))
        self._lossless = ideal.transform.lossless
        #: A block transform's bands are all alike, and count as one.
        self._bands = 1 if ideal.transform.blocks else 2
        #: For each level of ideal analysis: the ranges of its input and of each pass.
        self._ranges: list[list[Range]] = []
        #: And the variance of its input.
        self._variances: list[float] = []

    def _passes(self, index: int, *, synthesis: bool) -> Iterator[tuple[Pass, Pass]]:
        both = (each.passes(index, synthesis=synthesis) for each in (self._pyramid, self._ideal))
        return zip(*both, strict=True)

    def analysis(self) -> tuple[ImagePath, list[Subband]]:
        pixels, start, depth = self._pixels, Response.identity(self._ideal.size), self._ideal.depth
        words, formats, ends = Words(pixels, [start], [start]), [], []
        data_bits = limits.WORD_BITS if self._lossless else self._widths.data_bits
        for index in range(depth):
            self._ranges.append([words.ideal[0].extremes(pixels)])
            self._variances.append(
                pixels.white_variance * words.ideal[0].energy / math.prod(words.size)
            )
            formats.append([words.word])
            for work, ideal in self._passes(index, synthesis=False):
                words, rounding = words.through(work, ideal), work.step.rounding or self._rounding
                most = pixels.fraction_bits if self._lossless else words.exact_point(work)
                word = _finest(words.extremes(pixels), data_bits, rounding, most)
                words = words.rounded(word, rounding, work)
                self._ranges[-1].append(words.ideal[0].extremes(pixels))
                formats[-1].append(word)
            bands = [(row, column) for row, column in product(range(self._bands), repeat=2)]
            ends += [(index, n, words.band(n, self._bands)) for n in bands[index < depth - 1 :]]
            words = words.band(_LOW)
        output = self._output(_hull([words.extremes(pixels) for *_, words in ends]), formats)
        found = [self._band(n, band, w.rounded(output, self._rounding)) for n, band, w in ends]
        frozen = tuple(map(tuple, formats))
        return ImagePath(self._pyramid, False, pixels, output, frozen, self._rounding), found

    def _output(self, extremes: Range, formats: list[list[Format]]) -> Format:
        widths, point = self._widths, self._pixels.fraction_bits
        if not self._lossless:
            bits = widths.output_bits or min(
                _bits(extremes, point, self._rounding), widths.data_bits
            )
            most = limits.WORD_BITS + point if widths.output_bits else point
            return Format(bits, _finest(extremes, bits, self._rounding, most).fraction_bits)
        needed = max(level[-1].bits for level in formats)
        for key, stated in (("data_bits", widths.data_bits), ("output_bits", widths.output_bits)):
            if needed > (stated or needed):
                raise InputError(
                    f"a lossless bank drops no bit, so this one needs precision.{key} = {needed} "
                    "or more.\nRemove or raise that key, or lower precision.input_bits."
                )
        return Format(widths.output_bits or needed, point)

    def _band(self, level: int, band: tuple[int, int], words: Words) -> Subband:
        pixels, (applied,), (ideal,) = self._pixels, words.applied, words.ideal
        worst, energy = mismatch(applied, ideal)
        return Subband(
            level,
            band,
            words.size,
            max(map(abs, words.extremes(pixels))),
            bound(words.errors) + (worst + FLOAT_SLACK * max(ideal.gain, 1)) * pixels.full_scale,
            ideal.energy * pixels.white_variance,
            noise_energy(words.errors),
            energy * pixels.white_variance,
            applied,
        )

    def _residual(self, index: int) -> Response:
        """What a level's ideal round trip adds to words of size and variance 1."""
        start = trip = Response.identity(self._ideal.levels[index].samples)
        for synthesis in (False, True):
            for work in self._ideal.passes(index, synthesis=synthesis):
                trip = trip.then(work.axis, work.step.matrix(work.inputs, work.outputs))
        worst, energy = mismatch(trip, start)
        return replace(start, largest=worst + FLOAT_SLACK, variance=energy / start.energy)

    def synthesis(
        self, first: ImagePath, bands: list[Subband]
    ) -> tuple[ImagePath, Accuracy, Accuracy]:
        """Each word should be the one that ideal analysis has in its place. So it gets that one's
        range, and room for how far it can be from it."""
        given, used, formats = first.subbands, list[Subband](), list[list[Format]]()
        slack = max(band.bound for band in bands) + 2 * given.lsb
        point = given.fraction_bits
        entry = Format(_bits(_hull(self._ranges[-1][-1:], slack), point, "even"), point)
        words = Words(first.formats[-1][-1] if self._lossless else entry, [], [])
        #: The errors of filters that do not reconstruct even in floats.
        drift = Words(given, [], [])
        for index, level in reversed(list(enumerate(self._ideal.levels))):
            own = [band for band in bands if band.level == index]
            fresh = [Response.identity(b.size).into(b.band, level.words, self._bands) for b in own]
            words, drift, used = (
                words.into(_LOW, level.words),
                drift.into(_LOW, level.words),
                used + own,
            )
            words = replace(words, applied=words.applied + fresh, ideal=words.ideal + fresh)
            formats.insert(0, [words.word])
            residual, passes = self._residual(index), list(self._passes(index, synthesis=True))
            for count, (work, ideal) in enumerate(passes, 1):
                words, drift = words.through(work, ideal), drift.through(ideal, ideal)
                rounding, ends_level = work.step.rounding or self._rounding, count == len(passes)
                ideal_range = self._ranges[index][-1 - count]
                reach = residual.largest * max(map(abs, ideal_range))
                if ends_level and not index:
                    word = self._pixels
                elif self._lossless:
                    word = (
                        first.formats[index - 1][-1]
                        if ends_level
                        else first.formats[index][-1 - count]
                    )
                else:
                    # The word that ends a level also holds the subbands of the next.
                    ranges = [ideal_range, *self._ranges[index - 1][-1:] * ends_level]
                    room = max(
                        round_trip_distance(words, used) + bound(drift.errors) + reach, slack
                    )
                    word = _finest(
                        _hull(ranges, room),
                        self._widths.data_bits,
                        rounding,
                        words.exact_point(work),
                    )
                    if ends_level and word.fraction_bits < point:
                        word = Format(word.bits + point - word.fraction_bits, point)
                unrounded, words = words, words.rounded(word, rounding, work)
                formats[0].append(word)
            variance = residual.variance * self._variances[index]
            drift.errors.append(replace(residual, largest=reach, variance=variance))
        peaks = [min(formats[band.level][0].full_scale, given.full_scale) for band in used]
        own_accuracy, trip = synthesis_accuracy(first, unrounded, words, drift, used, peaks)
        margin = int(trip.bound_lsb)
        path = replace(first, synthesis=True, formats=tuple(map(tuple, formats)), margin=margin)
        return path, replace(own_accuracy, bound_lsb=own_accuracy.bound_lsb + margin), trip
