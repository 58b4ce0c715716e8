"""The hierarchical weighted estimate of the algebraic error: w = Σ I D⁻¹ r over the levels."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rollforward._arrays import Floats
from rollforward._kernels.fields import block_energy, inner_estimate, scale_inner
from rollforward._kernels.traversal import CORRECT, INTERPOLATE, RESTRICT, traverse
from rollforward._multigrid.level import Level


@dataclass(frozen=True)
class Estimate:
    """Plain norms over each subdomain's master nodes, the same on all ranks."""

    errors: Floats
    """s_p"""
    residuals: Floats

    def by(self, criterion: str) -> Floats:
        return self.errors if criterion == "estimate" else self.residuals

    def total(self, criterion: str = "estimate") -> float:
        return float(np.sqrt(np.square(self.by(criterion)).sum()))

    def root_mean_squares(self, unknowns: int) -> tuple[float, float]:
        """η, and the residual likewise."""
        root = max(unknowns, 1) ** 0.5
        return self.total() / root, self.total("residual") / root


def hierarchical_estimate(
    levels: list[Level], solve_level_0: Callable[[], None], norm: str
) -> Estimate:
    """The finest residual must just have been restricted. Coarser levels are left holding w."""
    finest = levels[-1]
    domain = levels[-1].domain
    for coarse, fine in reversed(list(pairwise(levels[:-1]))):
        fine.traverse(RESTRICT, coarse)
    solve_level_0()
    sums = _l2_squares(levels) if norm == "l2" else _h1_squares(levels)
    sums[1] /= finest.values.size**2
    domain.comm.allreduce(sums)
    return Estimate(*np.sqrt(np.maximum(sums, 0.0)))


def _sum_coarse_levels(levels: list[Level]) -> None:
    for coarse, fine in pairwise(levels[:-1]):
        np.multiply(fine.skeleton_residual(), fine.inverse_diagonal, out=fine.values.correction)
        scale_inner(fine.lattices)
        fine.traverse(INTERPOLATE | CORRECT, coarse)


def _l2_squares(levels: list[Level]) -> Floats:
    """This rank's parts of w² and r², by subdomain."""
    _sum_coarse_levels(levels)
    finest = levels[-1]
    below = levels[-2].values
    domain = finest.domain
    residuals = domain.sum_blocks(finest.squares)
    inner_estimate(finest.lattices, below.u, below.f, finest.squares)
    sums = np.array([domain.sum_blocks(finest.squares), residuals])
    finest.add_skeleton_estimate(below.read_skeleton(below.u, out=below.correction), sums)
    return sums


def _h1_squares(levels: list[Level]) -> Floats:
    """Likewise, with Σ rᵀD⁻¹r over the levels, which estimates the error's energy, for w²."""
    finest = levels[-1]
    domain = levels[-1].domain
    energies = energy_squares(levels[0], levels[0].values.u)
    for level in levels[1:]:
        r = level.skeleton_residual()
        inner = level.squares * level.lattices.inverse
        scaled = r * level.inverse_diagonal
        energies += domain.sum_products(level.values, inner, r, scaled) / level.values.size
    r = finest.skeleton_residual()
    return np.array([energies, domain.sum_products(finest.values, finest.squares, r, r)])


def energy_squares(level: Level, field: Floats) -> Floats:
    """This rank's part of xᵀA x, by subdomain."""
    energies = np.empty_like(level.squares)
    block_energy(level.lattices, field, energies)
    return level.domain.sum_blocks(energies) / level.values.size


def estimate_field(levels: list[Level]) -> Floats:
    """w at every node, right after an estimate in the l2 norm."""
    finest = levels[-1]
    w = finest.inner_residual()
    w *= finest.lattices.inverse[:, None]
    finest.values.write_skeleton(w, finest.skeleton_residual() * finest.inverse_diagonal)
    traverse(finest.lattices._replace(u=w), INTERPOLATE, 1.0, levels[-2].values.u, finest.squares)
    return w
