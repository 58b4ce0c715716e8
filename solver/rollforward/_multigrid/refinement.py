"""Iterative refinement: cycles in single precision correct a solution that is kept in double.

A cycle gains one or two digits, so seven are plenty for it, and singles halve both its memory
traffic and its instructions. Residuals and estimates stay in double precision.
"""

import math
from collections.abc import Callable

import numpy as np

from rollforward._grids.storage import from_singles, to_singles
from rollforward._kernels.refinement import Defect, refine
from rollforward._multigrid.level import Level

# Residuals are scaled to a norm near 2³⁰, far from both ends of the singles' range.
_NORM_EXPONENT = 30
_LARGEST_EXPONENT = 1000


class Refinement:
    """`levels` hold the equation for the correction, in single precision."""

    def __init__(self, doubles: list[Level], solve_level_0: Callable[[], None]) -> None:
        self._doubles, self._solve_doubles = doubles, solve_level_0
        self.levels = [level.in_single_precision() for level in doubles]
        finest = doubles[-1]
        self._counted = np.repeat(finest.domain.masters >= 0, np.diff(finest.values.starts))
        self._scale, self._posed_at = 1.0, -1

    def begin(self, residual_norm: float) -> None:
        """Pose the equation, unless `end` has done that for u as it stands."""
        finest, single = self._doubles[-1], self.levels[-1]
        if self._posed_at != finest.changes:
            self._refine(0.0, residual_norm)
        residual = finest.skeleton_residual()
        residual *= self._scale
        # Only the sum over the ranks is small, so one of them takes all of it.
        np.multiply(residual, self._counted, out=single.values.rhs)
        single.take_residual_as_summed()
        finest.forget()

    def end(self, residual_norm: float) -> None:
        """Add the correction. The same pass restricts the new residual, as an estimate needs."""
        self._refine(1 / self._scale, residual_norm)

    def _refine(self, weight: float, residual_norm: float) -> None:
        """The norm only sets the scale, so an older one will do."""
        finest, below, single = self._doubles[-1], self._doubles[-2], self.levels[-1].values
        exponent = _NORM_EXPONENT - math.frexp(residual_norm)[1]
        self._scale = math.ldexp(1.0, min(exponent, _LARGEST_EXPONENT))
        defect = Defect(single.u, single.f, np.where(finest.lattices.inverse, self._scale, 0.0))
        with finest.collecting(restricted_to=below):
            refine(finest.lattices, defect, weight, below.values.f, finest.squares)
        self._posed_at = finest.changes

    def solve_level_0(self) -> None:
        double, single = self._doubles[0], self.levels[0].values
        np.copyto(double.values.f, from_singles(single.f)[: len(double.values.f)])
        np.copyto(double.values.rhs, single.rhs)
        double.clear()
        self._solve_doubles()
        np.copyto(single.u, to_singles(double.values.u))
