"""DFT banks: a polyphase channelizer, and its synthesis bank."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import fft, signal

from hwgen import limits
from hwgen.arrays import FloatArray
from hwgen.errors import InputError
from hwgen.filters.mask import Mask
from hwgen.filters.shape import lowpass_of
from hwgen.kinds import fir, fir_design
from hwgen.kinds.base import Bank, Kind, Request, check_transform_size, has_transform
from hwgen.kinds.dft.dual import EXACT_DB, Dual, combiner, inverse, leakage_db
from hwgen.kinds.dft.hop import oversampling_of
from hwgen.kinds.dft.pair import Pair, improved, near_perfect_pair
from hwgen.kinds.dft.reference import DftDefinition, Order
from hwgen.kinds.dft.reload import DftReloading
from hwgen.kinds.dft.structure import Shape, analysis_bank, applied_prototype, synthesis_bank
from hwgen.kinds.uses import RECONSTRUCTS_DB, Use
from hwgen.reference.linear import Reference as Reference
from hwgen.spec.section import Edge

#: SciPy's name for each window, and the bins from the centre of its main lobe to the first null.
WINDOWS = {
    "rectangular": ("boxcar", 1.0),
    "sine": ("cosine", 1.5),
    "hann": ("hann", 2.0),
    "hamming": ("hamming", 2.0),
    "blackman": ("blackman", 3.0),
    "blackman-harris": ("blackmanharris", 4.0),
}
DEFAULT_TAPS_PER_BAND = 8
MOST_TAPS_PER_BAND = 128
_STEPS_PER_BIN = 16


class DftKeys(fir.FirKeys):
    known_as = ("fft", "stft", "channelizer", "pfb", "wola")

    bands: int = Field(ge=2)
    """Number of channels, M."""
    taps: int | None = Field(None, ge=2, le=limits.DFT_TAPS)
    """Length of the prototype. A file's length or a stopband goal also gives it."""
    oversampling: int | float | str = 1
    """A frame of all channels comes every bands / oversampling samples. It can be as "4/3"."""
    real_input: bool = False
    """The samples are real, not complex. The channels stay complex."""
    half_spectrum: bool = False
    """With `real_input`: only channels 0 to M/2 - 1, and no synthesis core."""
    order: Order = "natural"
    """The order of a frame's channels. Bit-reversed, for a power of two, saves a frame buffer."""
    prototype: Literal[
        "minimax",
        "least-squares",
        "kaiser",
        "near-perfect",
        "rectangular",
        "sine",
        "hann",
        "hamming",
        "blackman",
        "blackman-harris",
        "gaussian",
    ] = "minimax"
    """A design method, or a window."""
    gaussian_alpha: float = Field(2.5, gt=0, le=16)
    """Standard deviations from the centre of the `gaussian` window to its end."""
    passband_edge: Edge | None = None
    """Where the passband ends. The default is 0.5 / bands of the Nyquist frequency."""
    stopband_edge: Edge | None = None
    """Where the stopband starts. By default 1.5 / bands of Nyquist, or as `near-perfect` needs."""
    structure: Literal["auto", "polyphase"] = "auto"
    """How the prototype is applied. Both mean polyphase taps and an FFT."""

    @property
    def frame(self) -> int:
        return self.bands


def _check_keys(keys: DftKeys) -> None:
    if keys.half_spectrum and not keys.real_input:
        raise InputError(
            "bank.half_spectrum needs bank.real_input = true: the upper channels of complex "
            "samples are no copy of the lower."
        )
    if keys.half_spectrum and (keys.bands % 2 or keys.bands < 4):
        raise InputError(
            f"bank.half_spectrum needs an even number of bands from 4, not {keys.bands}."
        )
    if keys.order == "bit-reversed" and keys.bands.bit_count() > 1:
        raise InputError(
            f'bank.order = "bit-reversed" needs a power of two, but bank.bands is {keys.bands}.\n'
            "Leave bank.order out, or change bank.bands."
        )
    if "gaussian_alpha" in keys.model_fields_set and keys.prototype != "gaussian":
        raise InputError('bank.gaussian_alpha applies only with bank.prototype = "gaussian".')


def build(keys: DftKeys, request: Request) -> Bank:
    check_transform_size(keys.bands, limits.DFT_BANDS)
    _check_keys(keys)
    oversampling = oversampling_of(keys.bands, keys.oversampling)
    shape = Shape(keys.bands, oversampling, keys.real_input, keys.order, keys.half_spectrum)
    pair = _pair(keys, shape, request)
    found, dual, notes = pair.analysis, pair.synthesis, pair.notes
    reconstructs = dual.snr_db >= RECONSTRUCTS_DB and not shape.half_spectrum
    networks = {"analysis": analysis_bank(found.taps, shape)}
    if not shape.half_spectrum:
        networks["synthesis"] = synthesis_bank(dual.taps, shape)
    noise, tone = leakage_db(found.taps, keys.bands)
    figures = {"neighbour_leakage_db": noise, "neighbour_tone_db": tone}
    if reconstructs and dual.snr_db < EXACT_DB:
        figures["filter_round_trip_db"] = dual.snr_db
    bank = Bank(
        structure="polyphase",
        networks=networks,
        prototype=found.taps,
        definition=DftDefinition(**asdict(shape), dual=dual.taps.tolist()),
        delay_samples=len(dual.taps) - shape.hop,
        reconstructs=reconstructs,
        realized=partial(applied_prototype, shape=shape, length=len(found.taps)),
        figures=figures,
        notes=notes,
    )
    return found.describing(bank, keys)


def _pair(keys: DftKeys, shape: Shape, request: Request) -> Pair:
    if keys.prototype == "near-perfect" and not keys.prototype_file:
        return near_perfect_pair(keys, shape, request, DEFAULT_TAPS_PER_BAND * keys.bands)
    design = partial(_prototype, shape=shape, request=request)
    found = design(keys)
    if keys.cores == ["analysis"] or keys.half_spectrum:
        # With no synthesis core to build, the search for an inverse is time lost.
        return Pair(found, combiner(found.taps, shape.bands, shape.hop)[0])
    return improved(Pair(found, *_dual(found.taps, shape)), keys, shape, request, design)


def _prototype(keys: DftKeys, shape: Shape, request: Request) -> fir.Filter:
    bands, goal = keys.bands, request.stopband_db
    passband = keys.fraction(keys.passband_edge)
    stopband = keys.fraction(keys.stopband_edge)
    fir.check_order(passband, stopband)
    longest = min(MOST_TAPS_PER_BAND * bands, limits.DFT_TAPS)

    def check_length(name: str, taps: int) -> None:
        if not bands <= taps <= longest:
            way_out = "Pad it with zeros" if taps < bands else "Shorten it"
            raise InputError(
                f"{name} has {taps} taps, but {bands} bands take from {bands} to {longest}.\n"
                + (f"{way_out}, or change bank.bands." if keys.prototype_file else "Set bank.taps.")
            )

    if keys.prototype_file:
        name = keys.prototype_file.name
        taps, notes = keys.read_prototype(limits.DFT_TAPS)
        check_length(name, len(taps))
        stopband = (
            stopband or fir.lowpass_mask(passband, None, 1 / bands, 1 / bands).stopbands[0][0]
        )
        found = fir.given_filter(keys, taps, name, Mask.lowpass(passband, stopband), goal)
        return replace(found, notes=notes + found.notes)
    length = keys.taps or bands
    check_length("the prototype", length)
    if keys.prototype in (*WINDOWS, "gaussian"):
        window, lobe = _window(keys, length)
        # A filter meets the samples backwards, so this weights them as an STFT does.
        taps = window[::-1]
        stopband = stopband or min(2 * lobe / length, 1.0)
        fir.check_order(passband, stopband)
        mask = Mask.lowpass(passband, stopband)
        return fir.given_filter(keys, taps, f'"{keys.prototype}"', mask, goal)

    if keys.taps is None and goal is None:
        keys = keys.model_copy(update={"taps": DEFAULT_TAPS_PER_BAND * bands})
    width = fir.default_width(1 / bands, 1 / bands, keys.taps, goal)

    def applied(taps: FloatArray) -> FloatArray:
        network = fir.rounded(analysis_bank(taps, shape), request)
        return applied_prototype(network, shape, len(taps))

    mask = fir.lowpass_mask(passband, stopband, 1 / bands, width)
    lengths = range(bands, longest + 1, bands)
    return fir_design.designed_filter(keys, keys.prototype, mask, goal, lengths, applied)


def _window(keys: DftKeys, length: int) -> tuple[FloatArray, float]:
    """With the bins from the centre of its main lobe to the first null."""
    if keys.prototype in WINDOWS:
        name, lobe = WINDOWS[keys.prototype]
        return signal.get_window(name, length, fftbins=name != "cosine"), lobe
    window = signal.get_window(("gaussian", length / (2 * keys.gaussian_alpha)), length)
    # It has no null but the dip at which the ripple of its cut ends takes over.
    gain = np.abs(fft.rfft(window, _STEPS_PER_BIN * length))
    return window, int(np.append(np.diff(gain) > 0, True).argmax()) / _STEPS_PER_BIN


def _dual(prototype: FloatArray, shape: Shape) -> tuple[Dual, tuple[str, ...]]:
    dual = inverse(prototype, shape.bands, shape.hop)
    if dual.snr_db >= RECONSTRUCTS_DB:
        return dual, ()
    way_out = (
        "Set bank.oversampling = 2 for a pair that does."
        if shape.oversampling == 1
        else "Its channels must overlap for that: widen the passband."
    )
    dual, gain = combiner(prototype, shape.bands, shape.hop)
    return dual, (
        f"The synthesis core combines channels at a gain of {gain:g}, but the round trip does not "
        f"reconstruct. {way_out}",
    )


def uses(taps: FloatArray) -> Iterator[Use]:
    shape = lowpass_of(taps)
    if shape and has_transform(bands := fir.rate_factor(shape)):
        yield Use({"kind": "dft", "bands": bands}, "channelizer", None, shape.stopband_db)


KIND = Kind(
    DftKeys,
    build,
    DftDefinition,
    """\
kind = "dft"
bands = 16               # up to 64, or up to 65536 with no prime factor above 5
taps = 192               # leave it out to have it follow from goals.stopband_db
oversampling = 2         # or 4, or as "4/3"; with 1, synthesis does not reconstruct
prototype = "kaiser"     # minimax, least-squares, near-perfect; or a window such as hann
# prototype_file = "lowpass.coe"   # your own filter, in place of `prototype`
# stopband_edge = 0.09375          # Nyquist is 1; the default is 1.5 / bands
# real_input = false
# cores = ["analysis"]   # the channelizer alone
""",
    uses,
    # Each of 16 channels holds a quarter of the input's amplitude, which takes two more bits.
    template_output_bits=19,
    reloading=DftReloading(),
)
