"""Optimized lattices: minimax, least-squares and coding-gain prototypes.

The problem has many local minima. So a bank of two lattices is grown one angle at a time from
many starts, and only its best few solutions are carried to the wanted number of bands.
"""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from hwgen.arrays import FloatArray
from hwgen.cache import remembered
from hwgen.errors import InputError
from hwgen.filters.cosine import objective
from hwgen.filters.cosine.descent import Model, descend, distinct, model, polynomials, resampled
from hwgen.filters.cosine.lattice import Lattice, central_delays, lattice_count
from hwgen.progress import track

METHODS = ("minimax", "least-squares", "coding-gain")


def design_lattice(method: str, bands: int, overlap: int, *, symmetry: int, edge: float) -> Lattice:
    """The best lattice found for one of `METHODS`, with a positive DC gain. Deterministic."""
    if method not in METHODS:
        raise InputError(f'there is no design method "{method}". Use one of: {", ".join(METHODS)}.')
    if not 0 < edge < 1:
        raise InputError(f"the stopband edge is {edge}, but must lie between 0 and 1 (Nyquist).")
    delays = central_delays(bands, overlap, symmetry)
    if lattice_count(bands, symmetry) == 0:
        return Lattice(bands, symmetry, np.zeros((0, overlap)), delays)
    angles = _design(method, bands, overlap, symmetry, float(edge))
    lattice = Lattice(bands, symmetry, angles, delays)
    return lattice if lattice.prototype().sum() > 0 else lattice.negated()


@dataclass(frozen=True)
class _Problem:
    method: str
    bands: int
    overlap: int
    symmetry: int
    edge: float

    def model(self, power: float = 2, density: int = 2, terms: int | None = None) -> Model:
        goal: objective.Objective
        if self.method == "coding-gain":
            goal = objective.coding_gain(self.bands, self.overlap)
        else:
            span = np.inf if terms is None else 3 * terms
            goal = objective.stopband(
                self.bands, self.overlap, self.edge, power=power, density=density, span=span
            )
        return model(goal, self.bands, self.overlap, self.symmetry, terms)

    def shrunk(self, bands: int, symmetry: int) -> "_Problem":
        edge = min(self.edge * self.bands / bands, max(self.edge, 0.5))
        return replace(self, bands=bands, symmetry=symmetry, edge=edge)


@remembered
def _design(method: str, bands: int, overlap: int, symmetry: int, edge: float) -> FloatArray:
    problem = _Problem(method, bands, overlap, symmetry, edge)
    with threadpool_limits(1):
        count = lattice_count(bands, symmetry)
        small = (
            problem
            if count <= 2
            else problem.shrunk(3 + symmetry + (bands - symmetry + 1) % 2, symmetry)
        )
        pool = _explore(small)
        terms = None if count <= 16 else 8
        if small is not problem:
            pool = resampled(pool, (small.bands, small.symmetry), (bands, symmetry))
        if terms is not None:
            pool = np.linalg.pinv(polynomials(bands, symmetry, terms)) @ pool
        pool = distinct(*descend(problem.model(terms=terms), pool, 100), 4)
        if method == "minimax":
            for power, keep in (6, 4), (24, 2), (128, 1), (512, 1):
                pool = distinct(*descend(problem.model(power, 8, terms), pool, 60), keep)
        return pool[0] if terms is None else polynomials(bands, symmetry, terms) @ pool[0]


def _explore(problem: _Problem) -> FloatArray:
    random = np.random.default_rng(0)
    pool = np.zeros((1, lattice_count(problem.bands, problem.symmetry), 0))
    for overlap in track(range(1, problem.overlap + 1), "Designing the prototype"):
        padded = np.pad(pool, ((0, 0), (0, 0), (0, 1)), constant_values=np.pi / 2)
        fresh = random.uniform(-np.pi, np.pi, (32, 1, overlap)).repeat(pool.shape[1], axis=1)
        starts = np.concatenate([padded, fresh])
        pool = distinct(*descend(replace(problem, overlap=overlap).model(), starts, 100), 8)
    return pool
