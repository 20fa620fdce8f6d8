"""Unitary banks as Householder cascades.

H(z) = V_n(z) ... V_1(z) H(1), where V(z) = I + (1/z - 1) P and P is a projection. A section whose
P has rank r stands for r sections of degree one that commute, so K frames of taps take K - 1.
"""

from dataclasses import dataclass

import numpy as np

from hwgen.arrays import FloatArray
from hwgen.filters.polyphase import product

_SWEEPS = 300


@dataclass(frozen=True, eq=False)
class Cascade:
    #: H(1), which comes first.
    constant: FloatArray
    #: The projections, (sections, M, M), in the order of use.
    projections: FloatArray

    def matrix(self) -> FloatArray:
        matrix = self.constant[None]
        for projection in self.projections:
            matrix = product(_section(projection), matrix)
        return matrix


def _section(projection: FloatArray) -> FloatArray:
    return np.array([np.eye(len(projection)) - projection, projection])


def fit_cascade(matrix: FloatArray, tolerance: float) -> Cascade:
    """The closest cascade found to a polyphase matrix that is unitary up to rounding.

    Sections are peeled off the outputs' side, or failing that the inputs'. Then each in turn is
    replaced by the best for the others, until the taps are well within `tolerance`.
    """
    gram = product(matrix[::-1].mT, matrix)
    gram[len(matrix) - 1] -= np.eye(matrix.shape[1])
    floor = max(float(np.abs(gram).max()), 1e-15) ** 2

    def misfit(cascade: Cascade) -> float:
        return float(np.abs(cascade.matrix() - matrix).max())

    turned = _peel(matrix.mT, floor)
    constant = turned.constant.T
    turned = Cascade(constant, constant @ turned.projections[::-1] @ constant.T)
    best = min(_peel(matrix, floor), turned, key=misfit)
    cascade = best
    for _ in range(_SWEEPS):
        if misfit(best) <= max(tolerance / 16, 2 * floor**0.5):
            break
        cascade = _sweep(cascade, matrix)
        best = min(best, cascade, key=misfit)
    return best


def _undo(projection: FloatArray, matrix: FloatArray) -> FloatArray:
    """V(1/z)^T H(z), less its first and last lag, which vanish where the section fits."""
    return matrix[:-1] + projection @ (matrix[1:] - matrix[:-1])


def _orthogonal(matrix: FloatArray) -> FloatArray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _peel(matrix: FloatArray, floor: float) -> Cascade:
    """Each section delays the directions that hold more of the last lag than of the first."""
    projections = []
    while len(matrix) > 1:
        excess, directions = np.linalg.eigh(matrix[-1] @ matrix[-1].T - matrix[0] @ matrix[0].T)
        delayed = directions[:, excess > max(16 * floor, 1e-15 * np.abs(excess).max())]
        projections.append(delayed @ delayed.T)
        matrix = _undo(projections[-1], matrix)
    size = matrix.shape[1]
    return Cascade(_orthogonal(matrix[0]), np.array(projections[::-1]).reshape(-1, size, size))


def _sweep(cascade: Cascade, matrix: FloatArray) -> Cascade:
    """A cascade's norm is fixed, and its product with `matrix` is linear in each factor."""
    inner = [cascade.constant[None]]
    for projection in cascade.projections[:-1]:
        inner.append(product(_section(projection), inner[-1]))
    projections = cascade.projections.copy()
    for index in reversed(range(len(projections))):
        pull = ((matrix[1:] - matrix[:-1]) @ inner[index].mT).sum(axis=0)
        rank = round(np.trace(projections[index]))
        delayed = np.linalg.eigh(pull + pull.T)[1][:, len(pull) - rank :]
        projections[index] = delayed @ delayed.T
        matrix = _undo(projections[index], matrix)
    return Cascade(_orthogonal(matrix[0]), projections)
