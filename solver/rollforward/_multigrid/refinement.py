"""Iterative refinement: cycles on A e = r correct a solution that is kept in double precision.

A cycle gains one or two digits, so seven are plenty for it, and singles halve both its memory
traffic and its instructions. Residuals and estimates stay in double precision.
"""

import math
from collections.abc import Callable

import numpy as np

from rollforward._arrays import Floats
from rollforward._grids.storage import from_singles, to_singles
from rollforward._kernels.refinement import Defect, refine
from rollforward._multigrid.level import Level

# Residuals are scaled to a norm near 2¹⁰, which leaves singles room for their squares.
_NORM_EXPONENT = 10
_DRIFT = (-8, 24)  # how far below and above that scale the right one may lie, in powers of 2
_LARGEST_EXPONENT = 1000


class Refinement:
    """`levels` hold the equation for the correction, in `single` or in double precision.

    If it `restricts`, adding a correction also restricts the new residual, as the HW sum needs.
    """

    def __init__(
        self, doubles: list[Level], solve_level_0: Callable[[], None], single: bool, restricts: bool
    ) -> None:
        self._doubles = doubles
        self._solve_doubles = solve_level_0
        self._restricts = restricts
        finest = doubles[-1]
        if single:
            self.levels = [level.on(level.values.singles) for level in doubles]
        else:
            self.levels = [*doubles[:-1], finest.on(finest.values.doubles)]
        self._counted = np.repeat(finest.domain.masters >= 0, np.diff(finest.values.starts))
        # The operator's own size is shared out between r and e.
        stiffness = np.log2(finest.domain.grid.operator.diagonal).mean()
        self._norm_exponent = _NORM_EXPONENT + round(2 / 3 * float(stiffness))
        self.scale = 1.0
        """What the equation is multiplied by."""
        self.residual_norm = 1.0
        """It only sets the scale, so an older one will do."""
        self._posed_at = -1

    def begin(self) -> None:
        """Pose the equation, unless `add` has done that for u as it stands."""
        self._ensure_residual()
        finest = self._doubles[-1]
        defect = self.levels[-1]
        residual = finest.skeleton_residual()
        residual *= self.scale
        # Only the sum over the ranks is small, so one of them takes all of it.
        np.multiply(residual, self._counted, out=defect.values.rhs)
        defect.take_residual_as_summed()
        finest.forget()

    def pose(self) -> Floats:
        """Like `begin`, at whatever scale the residual has. Returns its norm by subdomain."""
        self._ensure_residual()
        finest = self._doubles[-1]
        on_skeleton = finest.skeleton_residual()
        sums = finest.domain.sum_products(finest.values, finest.squares, on_skeleton, on_skeleton)
        finest.domain.comm.allreduce(sums)
        norms: Floats = np.sqrt(sums) / finest.values.size
        self.residual_norm = math.sqrt(sums.sum()) / finest.values.size
        if not _DRIFT[0] <= self._exponent() - math.log2(self.scale) <= _DRIFT[1]:
            finest.forget()
        self.begin()
        return norms

    def _ensure_residual(self) -> None:
        if self._posed_at != self._doubles[-1].changes:
            self.add(self.levels[-1].values.u, 0.0)

    def end(self) -> None:
        """Add the correction that a cycle has left."""
        self.add(self.levels[-1].values.u, 1 / self.scale)

    def _exponent(self) -> int:
        return min(self._norm_exponent - math.frexp(self.residual_norm)[1], _LARGEST_EXPONENT)

    def add(self, step: Floats, weight: float) -> None:
        """u += weight·step. The same pass finds the new residual."""
        finest = self._doubles[-1]
        below = self._doubles[-2]
        values = self.levels[-1].values
        self.scale = math.ldexp(1.0, self._exponent())
        scales = np.where(finest.lattices.inverse, self.scale, 0.0)
        defect = Defect(values.u, values.f, step, scales)
        with finest.collecting(restricted_to=below if self._restricts else None):
            coarse = below.values.f if self._restricts else below.values.f[:1]
            refine(finest.lattices, defect, weight, coarse, finest.squares)
        self._posed_at = finest.changes

    def solve_level_0(self) -> None:
        double = self._doubles[0]
        defect = self.levels[0]
        if defect is double:
            self._solve_doubles()
            return
        np.copyto(double.values.f, from_singles(defect.values.f)[: len(double.values.f)])
        np.copyto(double.values.rhs, defect.values.rhs)
        double.clear()
        self._solve_doubles()
        np.copyto(defect.values.u, to_singles(double.values.u))
