"""Banks with more filters than samples in a frame: their frame bounds, and a dual frame."""

import numpy as np
from scipy import fft, linalg

from hwgen.arrays import FloatArray
from hwgen.filters.polyphase import (
    analysis_matrix,
    round_trip,
    synthesis_filters,
    without_float_noise,
)
from hwgen.kinds.base import Bank
from hwgen.kinds.listed import PERFECT_DB, Filters, ListedDefinition, first_filter
from hwgen.stages.matrix import direct_form, filters_of

#: Frequencies for each lag. An extreme between two of them lies within 0.1% of the upper bound.
_POINTS = 64
#: A lower bound below this share of the upper one is float noise: the bank is no frame.
_NO_FRAME = 1e-12
#: A dual that adds at most this many times the canonical dual's noise is not made longer.
_NOISE = 2.0
#: The least-squares system of a longer dual takes more than about a second.
_UNKNOWNS = 1500


def _energies(filters: FloatArray, hop: int) -> FloatArray:
    """The eigenvalues of the frame operator, at each frequency."""
    matrix = analysis_matrix(filters, hop)
    spectrum = fft.rfft(matrix, 2 * fft.next_fast_len(_POINTS * len(matrix) // 2), axis=0)
    return np.asarray(np.linalg.svd(spectrum, compute_uv=False) ** 2)


def frame_bounds(filters: FloatArray, hop: int) -> dict[str, float]:
    """A and B, with A |x|^2 <= |subbands|^2 <= B |x|^2 for every signal x."""
    energies = _energies(filters, hop)
    lower, upper = float(energies.min()), float(energies.max())
    return {"lower_frame_bound": lower * (lower > _NO_FRAME * upper), "upper_frame_bound": upper}


def _least_inverse(analysis: FloatArray, hop: int, lags: int) -> FloatArray | None:
    """The synthesis filters of least energy, among those of so many lags that invert the bank."""
    matrix = analysis_matrix(analysis, hop)
    length, bands = len(matrix), len(analysis)
    # Row (lag, band) holds what that tap of a synthesis filter adds to the round trip.
    system = np.zeros((lags, bands, lags + length - 1, hop))
    for lag in range(lags):
        system[lag, :, lag : lag + length] = matrix.swapaxes(0, 1)
    flat = system.reshape(lags * bands, -1)
    inverses = linalg.pinv(flat, rtol=1e-10).reshape(-1, hop, lags * bands)
    residual = inverses @ flat - np.eye(flat.shape[1]).reshape(-1, hop, flat.shape[1])
    exact = inverses[np.abs(residual).max(axis=(1, 2)) < 1e-10]
    if not len(exact):
        return None
    best = exact[(exact**2).sum(axis=(1, 2)).round(9).argmin()]
    found = synthesis_filters(best.reshape(hop, lags, bands).swapaxes(0, 1))
    found = without_float_noise(found, np.abs(found).max()) + 0.0
    return found if round_trip(analysis, found, hop).snr_db > PERFECT_DB else None


def with_dual(analysis: FloatArray, hop: int, notes: tuple[str, ...]) -> Filters:
    """With a dual frame of FIR filters, or with no synthesis filters if none is found.

    The canonical dual adds the least noise, and is FIR for a tight frame. For another, this takes
    the shortest dual that comes near it.
    """
    alone = Filters(analysis, np.zeros((0, 0)), notes, hop)
    if not frame_bounds(analysis, hop)["lower_frame_bound"]:
        return alone.noting("The bank is no frame: some input leaves every band empty.")
    canonical = (1 / _energies(analysis, hop)).sum(axis=1).mean()
    length, best = len(analysis_matrix(analysis, hop)), None
    # If an FIR dual exists, one has no more lags than the adjugate of `hop` of the filters.
    enough = min(2 * hop * length, max(_UNKNOWNS // len(analysis), length))
    for lags in sorted({min(length << doubling, enough) for doubling in range(8)}):
        best = found if (found := _least_inverse(analysis, hop, lags)) is not None else best
        if best is not None and (best**2).sum() <= _NOISE * canonical:
            break
    if best is None:
        return alone.noting(f"The frame has no dual of up to {enough * hop} taps.")
    excess = 10 * np.log10((best**2).sum() / canonical)
    noise = f", and adds {excess:.1f} dB more noise than the canonical one" * bool(excess > 0.05)
    dual = Filters(analysis, best, notes, hop)
    return dual.noting(f"The dual frame has filters of {best.shape[1]} taps{noise}.")


def frame_bank(filters: Filters) -> Bank:
    analysis, hop = filters.analysis, filters.hop or len(filters.analysis)
    if filters.synthesis.size:
        bank = filters.polyphase_bank(exact_dc=False)
    else:
        bank = Bank(
            structure="polyphase",
            networks={"analysis": direct_form(analysis_matrix(analysis, hop))},
            prototype=analysis[0],
            definition=ListedDefinition(upper=analysis[1:].tolist(), synthesis=[], hop=hop),
            delay_samples=(analysis.shape[1] - 1) / 2,
            reconstructs=False,
            realized=lambda applied: first_filter(applied, analysis.shape[1]),
            notes=(*filters.notes, "So there is no synthesis core."),
        )
    return bank.measuring(lambda applied: frame_bounds(filters_of(applied), hop))
