"""Solvers for a level that is small enough for every rank to assemble and solve it whole."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.numbering import Numbering
from rollforward._grids.reference import Lattice
from rollforward._grids.storage import interleave
from rollforward._kernels.traversal import COLLECT
from rollforward._multigrid.domain import Domain
from rollforward._multigrid.level import Level

Solve = Callable[[Floats], Floats]
Applied = Callable[[Floats], tuple[Floats, float]]
"""An operator, which gives a vector's image and the product of the two."""


def factorise(matrix: Any) -> Solve:
    """Banded Cholesky, for a matrix whose unknowns are in order along the domain."""
    lower = sparse.tril(matrix, format="coo")
    below = lower.row - lower.col
    bands = np.zeros((below.max() + 1, matrix.shape[0]), order="F")
    bands[below, lower.col] = lower.data
    factor = cholesky_banded(bands, lower=True, overwrite_ab=True, check_finite=False)
    return lambda rhs: lapack.dpbtrs(factor, rhs, lower=True)[0]


def conjugate_gradients(
    multiply: Applied, precondition: Applied, rhs: Floats, steps: int, tolerance: float
) -> Floats:
    x = np.zeros_like(rhs)
    residual = rhs.copy()
    direction, first = precondition(residual)
    energy = first
    for _ in range(steps):
        if not energy > tolerance**2 * first:
            break
        image, curvature = multiply(direction)
        x += energy / curvature * direction
        residual -= energy / curvature * image
        last = energy
        scaled, energy = precondition(residual)
        direction = scaled + energy / last * direction
    return x


def jacobi_pcg(matrix: Any, steps: int) -> Solve:
    inverse = 1 / matrix.diagonal()

    def multiply(x: Floats) -> tuple[Floats, float]:
        return (image := matrix @ x), float(x @ image)

    def precondition(x: Floats) -> tuple[Floats, float]:
        return (image := inverse * x), float(x @ image)

    return lambda b: conjugate_gradients(multiply, precondition, b, steps, sys.float_info.epsilon)


def assemble(domain: Domain, whole: Numbering, lattice: Lattice) -> tuple[Any, Ints, Flags]:
    """The matrix on these blocks' nodes, each block's nodes in it, and which nodes are free."""
    nodes = whole.all_nodes(lattice)
    free = np.ones(nodes.max(initial=-1) + 1, np.bool_)
    on_skeleton = whole.nodes_of(domain.free, lattice.size)
    free[: len(on_skeleton)] = on_skeleton

    start, end, kind = lattice.edges()
    weights = domain.grid.operator.weights[whole.blocks][:, kind]
    coupled = weights != 0
    ends = (nodes[:, start][coupled], nodes[:, end][coupled])
    links = sparse.csr_matrix((weights[coupled], ends), (len(free), len(free)))
    links = links + links.T
    return sparse.diags(np.ravel(links.sum(axis=1)), format="csr") - links, nodes, free


class AssembledLevel:
    """A level's matrix on its free nodes, the same on every rank."""

    def __init__(self, level: Level, method: Callable[[Any], Solve]) -> None:
        domain = level.domain
        lattice = level.values.lattice
        whole = Numbering(domain.mesh, np.flatnonzero(domain.active))
        laplacian, nodes, free = assemble(domain, whole, lattice)
        order = _narrow_order(laplacian, np.flatnonzero(free))

        self._level = level
        self._count = len(order)
        self._solve = method(laplacian[order][:, order]) if len(order) else None
        # Fixed nodes and idle lanes all get one further number, whose value is 0.
        number = np.full(len(free), len(order))
        number[order] = np.arange(len(order))
        mine = np.full((len(domain.grid.blocks), lattice.count), len(order))
        mine[domain.active[domain.grid.blocks]] = number[
            nodes[np.isin(whole.blocks, domain.grid.blocks)]
        ]
        self._numbers = interleave(mine, fill=len(order))
        self._skeleton = np.full(len(level.values.rhs), len(order))
        np.minimum.at(self._skeleton, level.values.slots, self._numbers[:, lattice.surface.nodes])

    def solve(self) -> None:
        """u += A⁻¹(f − A u)"""
        level = self._level
        bins = self._count + 1
        if self._solve is None:
            return
        level.traverse(COLLECT)
        residual = np.zeros(bins)
        residual += np.bincount(self._skeleton, level.values.residual, bins)
        if level.values.size > 2:
            residual += np.bincount(self._numbers.ravel(), level.inner_residual().ravel(), bins)
        level.domain.comm.allreduce(residual)
        level.values.u += np.append(self._solve(residual[:-1]), 0.0).take(self._numbers)
        level.forget()


def _narrow_order(matrix: Any, nodes: Ints) -> Ints:
    if not len(nodes):
        return nodes
    order: Ints = nodes[reverse_cuthill_mckee(matrix[nodes][:, nodes], symmetric_mode=True)]
    return order
