"""Flexible conjugate gradients around the cycle, for meshes with badly shaped blocks.

The cycle is not symmetric, and one cut short is another operator. So each step minimises the
error's energy over the cycle's correction z and the last step p, from a residual computed anew.

The HW sum misses the errors that point smoothing leaves. Here the estimate of u is the next step
itself, which is therefore found one cycle ahead, and taken by the next iteration.
"""

from typing import NamedTuple

import numpy as np

from rollforward._arrays import Floats
from rollforward._grids.storage import aligned_zeros, from_singles, interleave, release, to_singles
from rollforward._kernels.krylov import Counted, combine, search_products
from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.domain import Domain
from rollforward._multigrid.estimator import Estimate
from rollforward._multigrid.recursion import Interrupted, MayReach, unless
from rollforward._multigrid.refinement import Refinement
from rollforward._multigrid.stopwatch import Stopwatch
from rollforward._scenario.model import SolverSettings

# Singles resolve the weakest direction up to about the root of their precision.
_WORST_FOR_SINGLES = 1000.0
_RANGE_FOR_SINGLES = 1e9  # of the blocks' stiffnesses, for the squares of r and e to fit
_INDEPENDENT = 1e-3  # the least part of z's energy that must lie outside p's direction


def solver_for(
    domain: Domain, settings: SolverSettings, stopwatch: Stopwatch | None = None
) -> Multigrid:
    """Plain cycles, or with `settings.robust` conjugate gradients around them."""
    return (ConjugateGradients if settings.robust else Multigrid)(domain, settings, stopwatch)


class _Step(NamedTuple):
    """What is known of the step in `_direction`, which is held times `scale`."""

    scale: float
    energies: Floats
    squares: Floats
    """pᵀAp and ‖p‖², for each of this rank's blocks."""


class ConjugateGradients(Multigrid):
    def __init__(
        self, domain: Domain, settings: SolverSettings, stopwatch: Stopwatch | None = None
    ) -> None:
        super().__init__(domain, settings, stopwatch)
        assert self._refinement is not None
        self._defect = self._refinement
        self._level = self._defect.levels[-1]
        correction = self._level.values.u
        self._direction = aligned_zeros(correction.shape, correction.dtype.type)
        masks = interleave(domain.counted_parts.astype(float), fill=0.0)
        self._counted = Counted(
            masks if correction.dtype == np.float64 else to_singles(masks),
            self._level.values.lattice.parts.astype(np.uint32),
        )
        self._last: _Step | None = None
        self._ahead = False
        """Whether the last step has been found, but not yet taken."""

    def _defect_equation(self) -> Refinement:
        patching = self.domain.grid.patching
        stiffness = patching.inner_diagonal
        single = (
            self.settings.precision == "mixed"
            and patching.condition_numbers.max() < _WORST_FOR_SINGLES
            and stiffness.max() < _RANGE_FOR_SINGLES * stiffness.min()
        )
        if single:
            self._release_coarse_levels()
        return Refinement(self.levels, self._solve_level_0, single=single, restricts=False)

    def _release_coarse_levels(self) -> None:
        """Beside singles, only full multigrid uses the doubles between level 0 and the finest."""
        for level in self.levels[1:-1]:
            release(level.values.u)
            release(level.values.f)

    def start_from_coarse_levels(self) -> None:
        for idle in (self._level.values.u, self._level.values.f, self._direction):
            release(idle)
        super().start_from_coarse_levels()
        if self._direction.dtype == np.float32:
            self._release_coarse_levels()

    def restart(self) -> None:
        self._last = None
        self._ahead = False
        self.finest.forget()

    def cycle(self) -> None:
        if not self._ahead:
            self._find_step(None)
        self._take_step()

    def measured_cycle(
        self, may_reach: MayReach | None = None, interrupted: Interrupted | None = None
    ) -> Estimate | None:
        """If the cycle ahead is `interrupted`, the estimate is NaN, and the next call ends it."""
        if self._ahead and may_reach and not may_reach(self.progress):
            self.restart()
        if not self._ahead:
            self._find_step(unless(interrupted, may_reach))
        self._take_step()
        if self._recursion.stopped:
            return None
        estimate = self._estimate(unless(interrupted, None))
        if self._recursion.stopped:
            return Estimate(estimate.errors * np.nan, estimate.residuals)
        return estimate

    def _take_step(self) -> None:
        assert self._last is not None
        self._stopwatch.switch("refinement")
        self._defect.add(self._direction, 1 / self._last.scale)
        self._stopwatch.switch(None)
        self._ahead = False

    def estimate(self) -> Estimate:
        self.restart()
        return self._estimate()

    def estimate_field(self) -> Floats:
        if not self._ahead:
            self._estimate()
        assert self._last is not None
        step = self._direction
        doubles = step if step.dtype == np.float64 else from_singles(step).astype(float)
        return doubles[: len(self.finest.values.u)] / self._last.scale

    def _estimate(self, may_reach: MayReach | None = None) -> Estimate:
        step, residuals = self._find_step(may_reach)
        self._ahead = True
        size = self.finest.values.size
        squares = step.squares if self.settings.norm == "l2" else step.energies / size
        sums = self.domain.sum_blocks(squares)
        self.domain.comm.allreduce(sums)
        return Estimate(np.sqrt(np.maximum(sums, 0.0)) / step.scale, residuals)

    def _find_step(self, may_reach: MayReach | None) -> tuple[_Step, Floats]:
        """Also returns the residual's norm by subdomain."""
        self._stopwatch.switch("refinement")
        residuals = self._defect.pose()
        self._recursion.run(self._top, may_reach)

        self._stopwatch.switch("krylov")
        level = self._level
        direction = self._direction
        if self._last is None:
            direction.fill(0.0)
        by_lane = np.empty((len(direction), 4, direction.shape[2]), direction.dtype)
        search_products(level.lattices, level.values.rhs, direction, self._counted, by_lane)
        zz, pz, zr, pr = map(self._by_block, np.moveaxis(by_lane, 1, 0))
        pp = 0 * zz if self._last is None else self._last.energies
        totals = np.array([zz, pz, pp, zr, pr]).sum(axis=1)
        self.domain.comm.allreduce(totals)

        new, old = _least_energy(*totals)
        combine(level.lattices, new, old, direction, self._counted, level.squares)
        energies = new * new * zz + 2 * new * old * pz + old * old * pp
        self._last = _Step(self._defect.scale, energies, self._by_block(level.squares))
        self._stopwatch.switch(None)
        return self._last, residuals

    def _by_block(self, by_lane: Floats) -> Floats:
        grid = self.domain.grid
        return np.where(self.domain.active[grid.blocks], grid.by_block(by_lane), 0.0).astype(float)


def _least_energy(zz: float, pz: float, pp: float, zr: float, pr: float) -> tuple[float, float]:
    """The weights of z and p, from their products with A and with the residual."""
    if pp > 0 and (own := zz - pz / pp * pz) > _INDEPENDENT * zz:
        new = (zr - pz / pp * pr) / own
        return new, (pr - new * pz) / pp
    return (zr / zz if zz else 0.0), 0.0
