"""M-band wavelets with pairwise symmetry: band M - 1 - i is band i, mirrored in frequency.

Equal taps are rounded alike, so the symmetry holds at any coefficient width.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from hwgen.arrays import FloatArray
from hwgen.errors import InputError
from hwgen.filters.polyphase import analysis_matrix, synthesis_matrix
from hwgen.filters.response import coding_gain_db
from hwgen.kinds.base import Bank, Kind, Request
from hwgen.kinds.critical import CriticalKeys
from hwgen.kinds.listed import Filters, ListedDefinition
from hwgen.kinds.pairwise.design import lower_filters
from hwgen.stages.builder import Builder
from hwgen.stages.matrix import apply_filters, filters_of, multiply

MAX_BANDS, MAX_FRAMES = 16, 8


class PairwiseKeys(CriticalKeys):
    bands: int = Field(ge=4, le=MAX_BANDS, multiple_of=2)
    """Number of bands, M, which is even."""
    symmetry: Literal["ps", "pcs"] = "ps"
    """Pairwise shift: the mirror of h[n] is (-1)^n h[n]. In `pcs` it is also reversed in time."""
    taps: int | None = Field(None, ge=8)
    """Length of the filters: a multiple of `bands`. The default is four times."""


def build(keys: PairwiseKeys, request: Request) -> Bank:
    bands, conjugate = keys.bands, keys.symmetry == "pcs"
    lengths = range(2 * bands, MAX_FRAMES * bands + 1, bands)
    taps = keys.taps or 4 * bands
    if taps not in lengths:
        raise InputError(
            f"bank.taps = {taps} is no length for {bands} bands.\n"
            f"Allowed: {', '.join(map(str, lengths))}."
        )
    lower = lower_filters(bands, taps // bands, conjugate)
    mirrors = (lower[:, ::-1] if conjugate else lower) * (-1.0) ** np.arange(taps)
    analysis = np.vstack([lower, mirrors[::-1]])
    filters = Filters(analysis, analysis[:, ::-1])
    bank = filters.polyphase_bank(exact_dc=False) if conjugate else _by_halves(filters)
    return bank.measuring(lambda applied: {"coding_gain_db": coding_gain_db(filters_of(applied))})


def _by_halves(filters: Filters) -> Bank:
    """A pair of bands is the sum and the difference of the even and the odd taps' products."""
    bands = len(filters.analysis)
    eye = np.eye(bands // 2)
    butterfly: FloatArray = np.vstack([np.kron(eye, [1, 1]), np.kron(eye[::-1], [1, -1])])
    forward, back = Builder(bands), Builder(bands)
    halves = analysis_matrix(butterfly.T @ filters.analysis / 2)
    words = apply_filters(forward, "polyphase", halves, forward.frame)
    analysis = forward.finish(multiply(forward, "butterfly", butterfly, words, bands))
    words = multiply(back, "butterfly", butterfly.T, back.frame, bands)
    halves = synthesis_matrix(butterfly.T @ filters.synthesis / 2)
    synthesis = back.finish(apply_filters(back, "polyphase", halves, words))
    return filters.bank("polyphase", analysis, synthesis)


KIND = Kind(
    PairwiseKeys,
    build,
    ListedDefinition,
    """\
kind = "pairwise"
bands = 4                # even, up to 16
symmetry = "ps"          # pcs
taps = 16                # a multiple of bands
# levels = 2             # an M-band wavelet tree
""",
)
