"""Multiwavelets: two-channel banks with matrix taps, on vectors that a prefilter makes."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from hwgen.arrays import FloatArray
from hwgen.errors import InputError
from hwgen.filters.polyphase import (
    analysis_filters,
    fir_inverse,
    round_trip,
    synthesis_matrix,
)
from hwgen.kinds.base import Bank, Kind, Request
from hwgen.kinds.listed import PERFECT_DB, ListedDefinition
from hwgen.kinds.multiwavelet import systems
from hwgen.reference import linear
from hwgen.reference.series import in_series as references_in_series
from hwgen.reference.tree import tree
from hwgen.spec.section import BankKeys
from hwgen.stages.compose import in_series, unroll
from hwgen.stages.matrix import direct_form
from hwgen.stages.network import Network
from hwgen.stages.tree import analysis_tree, synthesis_tree

MAX_LEVELS, MAX_MULTIPLICITY, MAX_TAPS = 8, 8, 32
Matrices = list[list[list[float]]]


class MultiwaveletKeys(BankKeys):
    prototype: Literal["finite-element", "legendre", "ghm"] = "finite-element"
    """The linear finite elements; or an orthogonal system, of Legendre polynomials or GHM."""
    multiplicity: int | None = Field(None, ge=1, le=MAX_MULTIPLICITY)
    """Scaling functions of `legendre`, r. The default is 2, as the others have."""
    lowpass: Matrices | None = Field(None, min_length=2, max_length=MAX_TAPS)
    """The user's own matrix taps H, each r by r, in place of `prototype`."""
    highpass: Matrices | None = Field(None, min_length=2, max_length=MAX_TAPS)
    """The matrix taps G that go with `lowpass`."""
    prefilter: bool | list[list[float]] = True
    """Make each vector by interpolation, or take r samples as they are, or times this matrix."""
    levels: int = Field(1, ge=1, le=MAX_LEVELS)
    """Depth of the octave tree."""


class MultiwaveletDefinition(ListedDefinition):
    """The listed filters are those of one level, on the words of the vectors."""

    levels: int
    #: Matrices (lags, r, r) from samples to vectors, and back.
    prefilter: Matrices
    postfilter: Matrices

    def level(self, prototype: FloatArray) -> dict[str, linear.Reference]:
        if not 1 <= self.levels <= MAX_LEVELS:
            raise ValueError("the levels are past the limit")
        one, width, copies = super().level(prototype), len(self.prefilter[0]), 2**self.levels
        filters = linear.analysis_rows(one["analysis"]), linear.synthesis_rows(one["synthesis"])
        delay = round_trip(*filters).delay // width
        split, join = tree(
            one, self.levels, uniform=False, delay=delay, pad=0, width=width
        ).values()
        return {
            "analysis": references_in_series([(_applying(self.prefilter), copies), (split, 1)]),
            "synthesis": references_in_series([(join, 1), (_applying(self.postfilter), copies)]),
        }


def _applying(matrices: Matrices) -> linear.Reference:
    taps = np.array(matrices)
    return linear.Reference(taps.shape[2], taps.shape[1], len(taps), lambda k, n, j: taps[n, k, j])


def _square(name: str, matrices: Matrices, width: int) -> FloatArray:
    sizes = {*map(len, matrices), *(len(row) for matrix in matrices for row in matrix)}
    if sizes != {width} or not 1 <= width <= MAX_MULTIPLICITY:
        raise InputError(
            f"bank.{name} must hold square matrices of the system's one size, from 1 to "
            f"{MAX_MULTIPLICITY}. Write each as a list of rows."
        )
    found = np.array(matrices, dtype=np.float64)
    if not 2.0**-16 < np.abs(found).max() < 2.0**16:
        raise InputError(f"bank.{name} must have its largest entry between 2**-16 and 2**16.")
    return found


def _system(keys: MultiwaveletKeys) -> systems.System:
    if keys.multiplicity and (keys.prototype != "legendre" or keys.lowpass):
        raise InputError('bank.multiplicity applies only to prototype = "legendre". Remove it.')
    if not (keys.lowpass or keys.highpass):
        if keys.prototype == "legendre":
            return systems.legendre_system(keys.multiplicity or 2)
        return systems.ghm() if keys.prototype == "ghm" else systems.finite_element()
    if "prototype" in keys.model_fields_set:
        raise InputError("bank.prototype and the matrix taps are both set. Keep one.")
    if not (keys.lowpass and keys.highpass) or len(keys.lowpass) != len(keys.highpass):
        raise InputError("bank.lowpass and bank.highpass need as many matrices each. Add zeros.")
    width = len(keys.lowpass[0])
    taps = _square("lowpass", keys.lowpass, width), _square("highpass", keys.highpass, width)
    return systems.System(np.array(taps), np.eye(width)[None])


def _inverse(matrix: FloatArray, what: str) -> tuple[FloatArray, int]:
    """Of a polyphase matrix, and the frames that the round trip takes."""
    filters = analysis_filters(matrix)
    found = fir_inverse(filters) if filters.any(axis=1).all() else None
    if found is None or round_trip(filters, found).snr_db < PERFECT_DB / 2:
        raise InputError(
            f"{what} cannot be inverted by FIR filters: the determinant is no plain delay.\n"
            "Check the matrices, and give them with all their digits."
        )
    return synthesis_matrix(found), round_trip(filters, found).delay // len(filters)


def build(keys: MultiwaveletKeys, request: Request) -> Bank:
    system, levels = _system(keys), keys.levels
    width = system.taps.shape[2]
    # A signal of the coarse space is the sum of c[m] . phi(t - m), so synthesis takes H transposed.
    rows = system.taps.swapaxes(1, 2).reshape(2 * width, -1)
    synthesis = synthesis_matrix(rows)
    analysis, frames = _inverse(synthesis, "bank.lowpass and bank.highpass")
    if isinstance(keys.prefilter, list):
        before = _square("prefilter", [keys.prefilter], width)
        after, late = _inverse(before, "bank.prefilter")
    else:
        # The gain keeps the energy of a constant, which each vector holds for r samples.
        sampled = keys.prefilter and not keys.lowpass
        after = system.values / np.sqrt(width) if sampled else np.eye(width)[None]
        before, late = _inverse(after, "The prefilter")
    split = analysis_tree(direct_form(analysis), levels, uniform=False, width=width)
    join = synthesis_tree(
        direct_form(synthesis), levels, uniform=False, delay=2 * frames, pad=0, width=width
    )
    if not np.array_equal(before, np.eye(width)[None]):
        each = partial(unroll, copies=2**levels)
        split = in_series([_named(each(direct_form(before)), "prefilter"), split])
        join = in_series([join, _named(each(direct_form(after)), "postfilter")])
    filters = analysis_filters(analysis)
    return Bank(
        structure="polyphase",
        networks={"analysis": split, "synthesis": join},
        prototype=filters[0],
        definition=MultiwaveletDefinition(
            upper=filters[1:].tolist(),
            synthesis=rows.tolist(),
            levels=levels,
            prefilter=before.tolist(),
            postfilter=after.tolist(),
        ),
        delay_samples=width * (2 * frames * (2**levels - 1) + late),
    )


def _named(network: Network, name: str) -> Network:
    stages = (replace(stage, name=f"{name}_{stage.name}") for stage in network.stages)
    return replace(network, stages=tuple(stages))


KIND = Kind(
    MultiwaveletKeys,
    build,
    MultiwaveletDefinition,
    """\
kind = "multiwavelet"
prototype = "ghm"        # finite-element, legendre
levels = 2               # depth of the tree
# prefilter = true       # false takes each pair of samples as a vector, as it is
""",
)
