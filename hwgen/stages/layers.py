"""Fast transforms as data: layers of small matrices that work in place on a vector."""

from dataclasses import dataclass

import numpy as np

from hwgen.arrays import FloatArray, IntArray
from hwgen.stages.network import is_plain


@dataclass(frozen=True, eq=False)
class Blocks:
    """vector[index[g]] = matrix[g] @ vector[index[g]], for each group g."""

    index: IntArray
    matrix: FloatArray

    @classmethod
    def of(cls, index: IntArray, matrix: FloatArray) -> "Blocks":
        """Groups run along the last axis of `index`; `matrix` is broadcast over the others."""
        size = index.shape[-1]
        matrix = np.broadcast_to(matrix, (*index.shape, size)).reshape(-1, size, size)
        return cls(index.reshape(-1, size), matrix)


@dataclass(frozen=True, eq=False)
class Layer:
    """Blocks on disjoint places. Other places pass through.

    Layers may be denormalized, but once the gains that words carry are divided out, each block's
    rows are orthogonal. So any list of layers can also be built from lifting steps.
    """

    name: str
    blocks: tuple[Blocks, ...]

    def transposed(self) -> "Layer":
        return Layer(self.name, tuple(Blocks(b.index, b.matrix.mT) for b in self.blocks))

    def terms(self, size: int) -> tuple[FloatArray, IntArray]:
        """Coefficients and sources, (terms, size). Term t reads the t-th next word of a block."""
        count = max((blocks.index.shape[1] for blocks in self.blocks), default=1)
        coefficient = np.zeros((count, size))
        coefficient[0] = 1
        source = np.tile(np.arange(size), (count, 1))
        for blocks in self.blocks:
            row = np.arange(blocks.index.shape[1])
            for term in row:
                column = (row + term) % len(row)
                coefficient[term, blocks.index] = blocks.matrix[:, row, column]
                source[term, blocks.index] = blocks.index[:, column]
        coefficient[np.abs(coefficient) < 1e-15] = 0
        near = np.round(coefficient * 2) / 2
        coefficient = np.where(np.abs(coefficient - near) < 1e-15, near, coefficient)
        coefficient, source = separate(coefficient, source)
        used = (coefficient != 0).any(axis=1)
        return coefficient[used], source[used]


@dataclass(frozen=True, eq=False)
class Shuffle:
    """vector = vector[order]."""

    order: IntArray

    def transposed(self) -> "Shuffle":
        return Shuffle(np.argsort(self.order))


@dataclass(frozen=True, eq=False)
class Transform:
    """output = layers(input[input_order])[output_order]."""

    input_order: IntArray
    layers: tuple[Layer | Shuffle, ...]
    output_order: IntArray

    def transposed(self) -> "Transform":
        layers = tuple(layer.transposed() for layer in reversed(self.layers))
        return Transform(np.argsort(self.output_order), layers, np.argsort(self.input_order))


def separate(coefficient: FloatArray, place: IntArray) -> tuple[FloatArray, IntArray]:
    """Move the entries that need a multiplier into the last terms, if that saves a multiplier."""
    general = ~is_plain(coefficient)
    if general.sum(axis=0).max() == general.any(axis=1).sum():
        return coefficient, place
    rank = np.where(general, 2, np.where(coefficient == 0, 1, 0))
    order = np.argsort(rank, axis=0, kind="stable")
    return np.take_along_axis(coefficient, order, 0), np.take_along_axis(place, order, 0)
