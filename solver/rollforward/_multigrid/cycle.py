"""A multigrid solver on one domain: its levels, its cycles and its estimates."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rollforward._arrays import Floats
from rollforward._kernels.compiling import load_further_kernels
from rollforward._kernels.traversal import COLLECT, RESTRICT
from rollforward._multigrid import coarse
from rollforward._multigrid.corners import Corners
from rollforward._multigrid.domain import Domain
from rollforward._multigrid.estimator import Estimate, estimate_field, hierarchical_estimate
from rollforward._multigrid.level import Level
from rollforward._multigrid.recursion import Interrupted, MayReach, Recursion, unless
from rollforward._multigrid.refinement import Refinement
from rollforward._multigrid.start import guess_from_coarse_levels
from rollforward._multigrid.stopwatch import Stopwatch
from rollforward._scenario.model import SolverSettings

_DIRECT_UNKNOWNS = 5000
_LEVEL_0_CYCLES = 2
# On such shallow blocks, two cycles with these weights gain as much as three without.
_LEVEL_0_WEIGHTS: dict[str, Any] = {"relaxation": 1.2, "overcorrection": 1.25}
# Well below what one cycle gains; or, under level 0's own cycles, what each of those does.
_CORNER_TOLERANCES = (1e-3, 2e-2)


class Multigrid:
    """Cycles on a domain, over the grid's levels at `depths`: by default from level 0 up."""

    def __init__(
        self,
        domain: Domain,
        settings: SolverSettings,
        stopwatch: Stopwatch | None = None,
        depths: range | None = None,
    ) -> None:
        if settings.robust or settings.precision == "mixed":
            load_further_kernels()
        self.domain = domain
        self.settings = settings
        self._stopwatch = stopwatch or Stopwatch()
        depths = depths or range(domain.mesh.depth, len(domain.grid.levels))
        self.levels = [Level(domain, domain.grid.levels[depth], settings) for depth in depths]
        self.finest = self.levels[-1]
        self._top = len(self.levels) - 1
        self.unknowns = domain.unknowns(self.finest.values.size)
        for level in self.levels[1:]:
            level.prepare()
        self._solve_level_0 = self._level_0_solver(depths.start)
        self._doubles = Recursion(self.levels, self._solve_level_0, settings, self._stopwatch)
        self._recursion = self._doubles
        self._refinement = defect = self._defect_equation()
        if defect:
            self._recursion = Recursion(
                defect.levels, defect.solve_level_0, settings, self._stopwatch
            )
        self._measured = False

    def _defect_equation(self) -> Refinement | None:
        if self.settings.precision == "double":
            return None
        return Refinement(self.levels, self._solve_level_0, single=True, restricts=True)

    def _level_0_solver(self, depth: int) -> Callable[[], None]:
        """Direct while level 0 is small; else more multigrid, down to the blocks' corners."""
        domain = self.domain
        settings = self.settings
        level = self.levels[0]
        if settings.coarse_solver == "pcg":
            method = partial(coarse.jacobi_pcg, steps=settings.coarse_iterations)
            return coarse.AssembledLevel(level, method).solve
        small = [k for k in range(depth + 1) if domain.unknowns(2**k) <= _DIRECT_UNKNOWNS]
        if depth in small:
            return coarse.AssembledLevel(level, coarse.factorise).solve
        if depth == 0:
            return Corners(level, _CORNER_TOLERANCES[domain.mesh.depth > 0]).solve
        quick = SolverSettings(robust=settings.robust, **_LEVEL_0_WEIGHTS)
        below = Multigrid(domain, quick, depths=range(max(small, default=0), depth + 1))

        def iterate() -> None:
            below.finest.forget()
            for _ in range(_LEVEL_0_CYCLES):
                below.cycle()

        return iterate

    @property
    def progress(self) -> float:
        """How much of the current or last cycle is done; the way down is 0.5."""
        return self._recursion.progress

    def restart(self) -> None:
        """To be called, by all ranks alike, when someone else has changed u."""
        self.finest.forget()

    def cycle(self) -> None:
        self._run(None, COLLECT)

    def measured_cycle(
        self, may_reach: MayReach | None = None, interrupted: Interrupted | None = None
    ) -> Estimate | None:
        """One cycle whose last pass also begins the estimate. None if it was cut short."""
        self._run(unless(interrupted, may_reach), RESTRICT)
        if self._recursion.stopped:
            return None
        restricted = self._refinement or self.settings.post_smoothing
        return self._estimate() if restricted else self.estimate()

    def _run(self, may_reach: MayReach | None, finally_: int) -> None:
        if self._refinement is None:
            self._recursion.run(self._top, may_reach, finally_)
        else:
            if not self._measured:
                self.estimate()
            self._stopwatch.switch("refinement")
            self._refinement.begin()
            self._recursion.run(self._top, may_reach)
            self._stopwatch.switch("refinement")
            self._refinement.end()
        self._stopwatch.switch(None)

    def estimate(self) -> Estimate:
        """The estimate of u as it stands, whoever changed it last."""
        self._stopwatch.switch("estimate")
        self.finest.traverse(RESTRICT, self.levels[-2])
        return self._estimate()

    def _estimate(self) -> Estimate:
        self._stopwatch.switch("estimate")
        estimate = hierarchical_estimate(self.levels, self._solve_level_0, self.settings.norm)
        if self._refinement:
            self._refinement.residual_norm = estimate.total("residual")
            self._measured = self._refinement.residual_norm > 0
        self._stopwatch.switch(None)
        return estimate

    def estimate_field(self) -> Floats:
        """The estimate of the error at every node."""
        self.finest.traverse(RESTRICT, self.levels[-2])
        hierarchical_estimate(self.levels, self._solve_level_0, "l2")
        return estimate_field(self.levels)

    def start_from_coarse_levels(self) -> None:
        """Full multigrid, up to the first guess on the finest level."""
        self.restart()

        def improve(index: int) -> None:
            self._doubles.run(index)
            self._stopwatch.switch("start")

        self._stopwatch.switch("start")
        guess_from_coarse_levels(self.levels, improve, self.settings.start == "extrapolated")
        self._stopwatch.switch(None)
