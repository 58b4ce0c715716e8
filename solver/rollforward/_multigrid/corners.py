"""Conjugate gradients on the blocks' corners, where those are too many to factorise.

Each rank works on its own corners. Only the problem on their aggregates, some twenty times smaller,
is the same on every rank. A step takes one exchange with the neighbours and two sums.

The preconditioner is D⁻¹ + P B Pᵀ, where B is the same on the aggregates. With P smoothed twice, it
is nearly as good as a multiplicative cycle, which would take three exchanges (Vassilevski and
Yang, "Reducing communication in algebraic multigrid using additive variants").
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import pinvh

from rollforward._arrays import Floats
from rollforward._grids.numbering import Numbering
from rollforward._kernels.traversal import COLLECT, CORRECT
from rollforward._multigrid.coarse import assemble, conjugate_gradients
from rollforward._multigrid.level import Level

_MOST_STEPS = 2000  # only Jacobi comes near it


class Aggregates:
    """B, on the levels of smoothed aggregation below a matrix's own."""

    def __init__(self, prolongations: list[Any], matrices: list[Any]) -> None:
        *finer, last = matrices
        self._levels = [
            (1 / matrix.diagonal(), prolongation, prolongation.T.tocsr())
            for matrix, prolongation in zip(finer, prolongations, strict=True)
        ]
        self._inverse = pinvh(last.toarray())

    def apply(self, residual: Floats, index: int = 0) -> Floats:
        if index == len(self._levels):
            return np.asarray(self._inverse @ residual)
        inverse, prolongation, restriction = self._levels[index]
        coarse = self.apply(restriction @ residual, index + 1)
        return np.asarray(inverse * residual + prolongation @ coarse)


def _aggregate(matrix: Any) -> tuple[Any, Aggregates]:
    """P and B."""
    import pyamg

    # Local weighting needs no random vector, so that all ranks build the same hierarchy.
    levels = pyamg.smoothed_aggregation_solver(
        matrix, smooth=("jacobi", {"weighting": "local"}), improve_candidates=None, max_coarse=200
    ).levels
    matrices = [level.A.tocsr() for level in levels]
    smoothed = []
    for level, stiffness in zip(levels[:-1], matrices, strict=False):
        prolongation = level.P.tocsr()
        damping = sparse.diags(1 / np.ravel(abs(stiffness).sum(axis=1)), format="csr")
        smoothed.append(prolongation - damping @ (stiffness @ prolongation))
    return smoothed[0], Aggregates(smoothed[1:], matrices[1:])


class Corners:
    """Residuals hold this rank's share of each corner's value, and corrections all of it."""

    def __init__(self, level: Level, tolerance: float) -> None:
        domain = level.domain
        self._level = level
        self._tolerance = tolerance
        self._comm = domain.comm
        numbering = domain.grid.numbering
        own, _, self._free = assemble(domain, numbering, level.values.lattice)
        only_free = sparse.diags(self._free.astype(float), format="csr")
        self._matrix = only_free @ own

        whole = Numbering(domain.mesh, np.arange(len(domain.active)))
        matrix, _, free = assemble(domain, whole, level.values.lattice)
        self._aggregates: Aggregates | None = None
        with suppress(ImportError):  # PyAMG has no wheel for Linux on ARM.
            prolongation, self._aggregates = _aggregate(matrix[free][:, free])
            corners = whole.local[numbering.primitives[: len(self._free)]]
            self._prolongation = only_free @ prolongation[np.cumsum(free)[corners] - 1]
            self._restriction = self._prolongation.T

    def solve(self) -> None:
        """u += A⁻¹(f − A u)"""
        level = self._level
        values = level.values
        level.traverse(COLLECT)
        residual = values.residual * self._free
        correction = conjugate_gradients(
            self._multiply, self._precondition, residual, _MOST_STEPS, self._tolerance
        )
        np.copyto(values.correction, correction)
        level.traverse(CORRECT)

    def _multiply(self, direction: Floats) -> tuple[Floats, float]:
        image = self._matrix @ direction
        energy = np.array([direction @ image])
        self._comm.allreduce(energy)
        return image, energy[0]

    def _precondition(self, residual: Floats) -> tuple[Floats, float]:
        scaled = residual.copy()
        self._level.halo.accumulate(scaled)
        scaled *= self._level.inverse_diagonal
        restricted = self._restriction @ residual if self._aggregates else []
        sums = np.append(restricted, scaled @ residual)
        self._comm.allreduce(sums)
        if self._aggregates is None:
            return scaled, sums[-1]
        coarse = self._aggregates.apply(sums[:-1])
        return scaled + self._prolongation @ coarse, sums[-1] + coarse @ sums[:-1]
