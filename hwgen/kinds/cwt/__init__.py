"""The continuous wavelet transform, sampled at given scales and at every `hop` samples.

W(a, b) = sum over n of x[n] * conj(psi((n - b) / a)) / sqrt(a)
"""

import warnings
from functools import partial
from typing import Annotated, Any

import numpy as np
import pywt
from numpy.typing import NDArray
from pydantic import Field

from hwgen import limits
from hwgen.arrays import FloatArray
from hwgen.errors import InputError
from hwgen.filters.polyphase import analysis_matrix
from hwgen.kinds.base import Bank, Kind, Request
from hwgen.kinds.listed import ListedDefinition, first_filter
from hwgen.spec.section import BankKeys
from hwgen.stages.matrix import direct_form
from hwgen.stages.streams import Ends, samples, subbands

#: A wavelet's tail is dropped below this share of its peak, which is 132 dB down.
_TAIL = 2.0**-22
#: A discrete wavelet has no formula. Its cascade is taken to 2**12 points for each unit of time.
_CASCADE = 12


class CwtKeys(BankKeys):
    known_as = ("scalogram", "morlet")

    prototype: str = "morl"
    """A wavelet of PyWavelets, real or complex, such as `mexh`, `morl` or `cmor1.5-1.0`."""
    scales: list[Annotated[float, Field(ge=1, le=limits.TERMS)]] = Field(
        min_length=1, max_length=limits.DENSE_BANDS
    )
    """The scale of each band, in samples."""
    hop: int = Field(1, ge=1, le=limits.DENSE_BANDS)
    """Samples from one frame to the next."""

    @property
    def frame(self) -> int:
        return max(len(self.scales), self.hop)


class CwtDefinition(ListedDefinition):
    #: Whether the filters come in pairs, for I and Q.
    complex: bool = False

    def ends(self) -> dict[str, Ends]:
        return {"analysis": (samples(), subbands(complex=self.complex))}


def _wavelet(name: str) -> Any:
    try:
        with warnings.catch_warnings(action="error"):  # It warns of a name without parameters.
            return pywt.DiscreteContinuousWavelet(name)
    except (ValueError, TypeError, FutureWarning):
        raise InputError(
            f"bank.prototype = {name[:60]!r} is no wavelet of PyWavelets.\n"
            "Allowed: mexh, morl, gaus1 to gaus8, cgau1 to cgau8, cmorB-C, shanB-C and fbspM-B-C "
            "with numbers for the capitals, as in cmor1.5-1.0; or a discrete one, such as db4."
        ) from None


def _sampled(name: str, scale: float) -> NDArray[Any]:
    """psi(n / scale) / sqrt(scale) for n from -half to half, about the middle of its support."""
    wavelet = _wavelet(name)
    is_discrete = isinstance(wavelet, pywt.Wavelet)
    half = int(scale * ((wavelet.dec_len - 1) / 2 if is_discrete else wavelet.upper_bound))
    if 2 * half >= limits.TAPS:
        raise _too_long(name, scale, 2 * half + 1)
    if is_discrete:
        _, psi, *_, time = wavelet.wavefun(_CASCADE)
        middle = (wavelet.dec_len - 1) / 2
        values = np.interp(middle + np.arange(-half, half + 1) / scale, time, psi)
    else:
        wavelet.lower_bound, wavelet.upper_bound = -half / scale, half / scale
        values = wavelet.wavefun(length=2 * half + 1)[0]
    peak = np.abs(values).max()
    if not 0 < peak < np.inf:
        raise InputError(f"{name} has no value at the samples of scale {scale:g}. Raise the scale.")
    kept = np.flatnonzero(np.abs(values) >= _TAIL * peak)
    margin = min(kept[0], 2 * half - kept[-1])
    values = values[margin : len(values) - margin] / np.sqrt(scale)
    if len(values) > limits.TERMS:
        raise _too_long(name, scale, len(values))
    return np.asarray(values)


def _too_long(name: str, scale: float, taps: int) -> InputError:
    return InputError(
        f"{name} at scale {scale:g} has {taps} taps; the limit is {limits.TERMS}.\n"
        "Lower the scale, or decimate first in a chain."
    )


def _evened(taps: FloatArray) -> FloatArray:
    """With its symmetry exact, where float noise hides one, so that equal taps share a product."""
    for mirror in (taps[::-1], -taps[::-1]):
        if np.abs(taps - mirror).max() <= _TAIL * np.abs(taps).max():
            return (taps + mirror) / 2
    return taps


def build(keys: CwtKeys, request: Request) -> Bank:
    # A filter meets the samples backwards.
    wavelets = [_sampled(keys.prototype, scale)[::-1].conj() for scale in keys.scales]
    taps, is_complex = max(map(len, wavelets)), np.iscomplexobj(wavelets[0])
    parts = (np.real, np.imag) if is_complex else (np.real,)
    filters = np.array(
        [np.pad(_evened(part(psi)), (taps - len(psi)) // 2) for psi in wavelets for part in parts]
    )
    return Bank(
        structure="polyphase",
        networks={"analysis": direct_form(analysis_matrix(filters, keys.hop))},
        prototype=filters[0],
        definition=CwtDefinition(
            upper=filters[1:].tolist(), synthesis=[], hop=keys.hop, complex=is_complex
        ),
        delay_samples=taps // 2,
        reconstructs=False,
        realized=partial(first_filter, taps=taps),
    )


KIND = Kind(
    CwtKeys,
    build,
    CwtDefinition,
    """\
kind = "cwt"
prototype = "mexh"       # a wavelet of PyWavelets, real or complex: morl, gaus1, cmor1.5-1.0
scales = [1, 2, 4]       # one band each, in samples
# hop = 1                # samples from one frame to the next
""",
)
