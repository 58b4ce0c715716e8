"""What multigrid does on one level: smooth, restrict and interpolate."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from enum import Enum, auto
from functools import cached_property

import numpy as np

from rollforward._arrays import Floats
from rollforward._grids.grid import GridLevel
from rollforward._grids.storage import interleave, to_singles
from rollforward._kernels import traversal as steps
from rollforward._kernels.fields import inner_residual, sum_chosen_weights
from rollforward._kernels.lanes import LANES
from rollforward._kernels.layout import Lattices
from rollforward._kernels.skeleton import Scratch, relax_skeleton
from rollforward._kernels.skeleton_transfer import restrict_skeleton, skeleton_estimate
from rollforward._multigrid.domain import Domain
from rollforward._multigrid.patches import PatchSmoother
from rollforward._scenario.model import SolverSettings

# A sweep converges if twice its diagonal exceeds the true one plus the couplings that it ignores
# (Baker, Falgout, Kolev and Yang, "Multigrid smoothers for ultraparallel computing"): above ½.
_SAFETY = 0.52
# A node at that limit hardly smooths. Beyond ω = 1.3 too many would be there, so the margin grows.
_SAFETY_BY_OMEGA = ((1.3, 1.35), (_SAFETY, 0.62))
_INNER_SWEEP = {"hybrid": steps.RELAX, "coloured": steps.RELAX_COLOURS, "jacobi": 0}


class _Residual(Enum):
    """How far the skeleton's residual has come since u last changed."""

    STALE = auto()
    BEGUN = auto()
    """It holds `rhs`, and the blocks' shares are to come."""
    THIS_RANK = auto()
    SUMMED = auto()


class Level:
    def __init__(self, domain: Domain, values: GridLevel, settings: SolverSettings) -> None:
        self.domain = domain
        self.values = values
        self._settings = settings
        grid = domain.grid
        diagonal = 2 * grid.operator.weights[grid.blocks, :7].sum(axis=1)
        inverse = interleave(domain.active[grid.blocks] / diagonal, fill=0.0)
        self.lattices = Lattices(
            values.size, values.u, values.f, grid.weights, inverse, values.lattice.surface,
            values.slots, values.residual, values.correction,
        )  # fmt: skip
        self.squares = np.zeros_like(inverse)
        """‖r‖² over each block's inner nodes, as of the last restriction."""
        self._scratch = Scratch(np.empty((4, LANES), np.uint32), np.empty((values.size + 1, LANES)))
        self.halo = domain.halo(values.size)
        self._state = _Residual.STALE
        self._patches: PatchSmoother | None = None
        self.changes = 0
        """Grows whenever u may have changed."""

    @cached_property
    def inverse_diagonal(self) -> Floats:
        """On the skeleton; 0 where it is fixed."""
        return self._inverse_diagonal()

    def _inverse_diagonal(self) -> Floats:
        return np.repeat(self.domain.inverse_diagonal, np.diff(self.values.starts))

    @cached_property
    def _skeleton_step(self) -> Floats:
        """ω / diagonal, or less where the couplings between primitives would make that diverge."""
        ignored = np.zeros(len(self.values.rhs))
        weights = np.abs(self.lattices.weights)
        sum_chosen_weights(self.lattices, weights, self.values.lattice.ignored_edges, ignored)
        self.halo.accumulate(ignored)
        omega = self._settings.relaxation
        safety = float(np.interp(omega, *_SAFETY_BY_OMEGA))
        step = self._inverse_diagonal()
        few = np.flatnonzero(ignored)
        inverse = step[few]
        limit = 1 / (1 + ignored[few] * inverse)
        safe = np.clip(1.0, limit / safety, limit / _SAFETY)
        step *= min(omega, 1 / safety)
        step[few] = inverse * np.minimum(omega, safe)
        return step

    def prepare(self) -> None:
        """Build the tables that are otherwise built at their first use."""
        _ = self._skeleton_step
        if self._settings.robust and self.domain.patches:
            self._patches = self.domain.patches.on(self.values)

    def on(self, values: GridLevel) -> "Level":
        """The same operator on further lattices. The skeleton's tables are shared."""
        twin = copy(self)
        weights = self.lattices.weights
        inverse = self.lattices.inverse
        if values.u.dtype == np.float32:
            weights = self.domain.grid.single_weights
            inverse = to_singles(inverse)
        twin.values = values
        twin.squares = np.zeros_like(inverse)
        twin.lattices = self.lattices._replace(
            u=values.u, f=values.f, weights=weights, inverse=inverse, slots=values.slots
        )
        return twin

    def traverse(self, chosen: int, coarse: "Level | None" = None, weight: float = 1.0) -> None:
        """One pass over the blocks. Restricting also clears the coarse solution."""
        other = (coarse or self).values
        if chosen & steps.RESTRICT:
            with self.collecting(restricted_to=coarse):
                steps.traverse(self.lattices, chosen | steps.COLLECT, weight, other.f, self.squares)
        elif chosen & steps.COLLECT:
            with self.collecting():
                steps.traverse(self.lattices, chosen, weight, other.u, self.squares)
        else:
            steps.traverse(self.lattices, chosen, weight, other.u, self.squares)
            self.forget()

    @contextmanager
    def collecting(self, restricted_to: "Level | None" = None) -> Iterator[None]:
        """The skeleton's part of a pass that collects the residual, and may restrict it."""
        values = self.values
        if self._state is not _Residual.BEGUN:
            np.copyto(values.residual, values.rhs)
        self.forget()
        yield
        self._state = _Residual.THIS_RANK
        if restricted_to:
            links = self.domain.couplings
            restrict_skeleton(values.size, links, values.residual, restricted_to.values.rhs)
            restricted_to.clear()

    def clear(self) -> None:
        self.values.u.fill(0.0)
        self.forget()

    def forget(self) -> None:
        """To be called, by all ranks alike, when someone else has changed u."""
        self._state = _Residual.STALE
        self.changes += 1

    def take_residual_as_summed(self) -> None:
        self._state = _Residual.SUMMED

    def skeleton_residual(self) -> Floats:
        if self._state is _Residual.STALE:
            self.traverse(steps.COLLECT)
        if self._state is _Residual.THIS_RANK:
            self.halo.accumulate(self.values.residual)
            self._state = _Residual.SUMMED
        return self.values.residual

    def add_skeleton_estimate(self, coarse: Floats, sums: Floats) -> None:
        """Add w² and r² by subdomain, where w = D⁻¹r + P·coarse."""
        domain = self.domain
        skeleton_estimate(
            self.values.size, domain.couplings, self.skeleton_residual(), domain.inverse_diagonal,
            coarse, domain.masters, self._scratch.row, sums,
        )  # fmt: skip

    def inner_residual(self) -> Floats:
        """Shaped like u, and 0 on the surfaces."""
        residual = np.zeros_like(self.values.u)
        inner_residual(self.lattices, residual)
        return residual

    def sweep(self, then: int, coarse: "Level", on_patches: bool = False) -> None:
        """Relax the skeleton and then the inner nodes, and do the steps `then` in the same pass.

        `on_patches`, their corrections take the place of the skeleton's where blocks are bad.
        """
        values = self.values
        omega = self._settings.relaxation
        residual = self.skeleton_residual()
        patches = self._patches if on_patches else None
        if self._settings.smoother == "jacobi":
            np.multiply(residual, omega * self.inverse_diagonal, out=values.correction)
            inner = self.inner_residual()
            inner *= omega * self.lattices.inverse[:, None]
            if patches:
                inner *= ~patches.in_lanes(self.lattices)[:, None]
                patches.smooth(self.lattices)
            values.u += inner
        else:
            links = self.domain.couplings
            step = self._skeleton_step
            rhs = values.rhs[:0] if patches else values.rhs  # Patches still need the residual.
            relax_skeleton(
                values.size, links, residual, step, values.correction, rhs, self._scratch
            )
            if patches:
                patches.smooth(self.lattices)
            else:
                self._state = _Residual.BEGUN
        self.traverse(steps.CORRECT | _INNER_SWEEP[self._settings.smoother] | then, coarse, omega)
