"""The multigrid cycle."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rollforward._kernels.traversal import COLLECT, INTERPOLATE, RESTRICT
from rollforward._multigrid import coarse
from rollforward._multigrid.domain import Domain
from rollforward._multigrid.estimator import Estimate, hierarchical_estimate
from rollforward._multigrid.level import Level
from rollforward._multigrid.stopwatch import Stopwatch
from rollforward._scenario.model import SolverSettings

MayReach = Callable[[float], bool]
"""Asked before each sweep, with the fraction of the cycle that would then be done."""

_VISITS = {"V": "V", "W": "WW", "F": "FV"}  # the cycles that each shape runs on the next level
_DIRECT_UNKNOWNS = 5000
_LEVEL_0_CYCLES = 3


def up_to(fraction: float) -> MayReach:
    return lambda done: done <= fraction + 1e-9


class Multigrid:
    """Cycles on a domain, over the grid's levels at `depths`: by default from level 0 up."""

    def __init__(
        self,
        domain: Domain,
        settings: SolverSettings,
        stopwatch: Stopwatch | None = None,
        depths: range | None = None,
    ) -> None:
        self.domain, self.settings, self._stopwatch = domain, settings, stopwatch or Stopwatch()
        depths = depths or range(domain.mesh.depth, len(domain.grid.levels))
        self.levels = [Level(domain, domain.grid.levels[depth], settings) for depth in depths]
        self.finest, self._top = self.levels[-1], len(self.levels) - 1
        self.unknowns = domain.unknowns(self.finest.values.size)
        for level in self.levels[1:]:
            level.prepare()
        self._solve_level_0 = self._level_0_solver(depths.start)
        self._cycle_work = self._work(self._top, settings.cycle)
        self.progress = 0.0
        """How much of the current or last cycle is done; the way down is 0.5."""
        self._may_reach: MayReach | None = None
        self._stopped = False

    def _level_0_solver(self, depth: int) -> Callable[[], None]:
        """Direct while level 0 is small; else more multigrid, down to the blocks' corners."""
        domain, settings, level = self.domain, self.settings, self.levels[0]
        if settings.coarse_solver == "pcg":
            method = partial(coarse.jacobi_pcg, steps=settings.coarse_iterations)
            return coarse.AssembledLevel(level, method).solve
        small = [k for k in range(depth + 1) if domain.unknowns(2**k) <= _DIRECT_UNKNOWNS]
        if depth in small:
            return coarse.AssembledLevel(level, coarse.factorise).solve
        if depth == 0:
            return coarse.AssembledLevel(level, coarse.algebraic_multigrid).solve
        below = Multigrid(domain, SolverSettings(), depths=range(max(small, default=0), depth + 1))

        def iterate() -> None:
            below.finest.forget()
            for _ in range(_LEVEL_0_CYCLES):
                below.cycle()

        return iterate

    def _work(self, level: int, shape: str) -> float:
        """In sweeps over the finest level."""
        if level == 0:
            return 0.0
        sweeps = self.settings.pre_smoothing + self.settings.post_smoothing
        below = sum(self._work(level - 1, visit) for visit in _VISITS[shape])
        return sweeps * 8.0 ** (level - self._top) + below

    def cycle(self, may_reach: MayReach | None = None) -> float:
        """One cycle, and the fraction of it that was done.

        Once `may_reach` says no, the corrections found so far are interpolated without smoothing.
        """
        self._run(may_reach, COLLECT)
        return self.progress

    def measured_cycle(self, may_reach: MayReach | None = None) -> Estimate | None:
        """One cycle whose last sweep also begins the estimate. None if it was cut short."""
        self._run(may_reach, RESTRICT)
        if self._stopped:
            return None
        return self._estimate() if self.settings.post_smoothing else self.estimate()

    def estimate(self) -> Estimate:
        """The estimate of u as it stands, whoever changed it last."""
        self._stopwatch.switch("estimate")
        self.finest.traverse(RESTRICT, self.levels[-2])
        return self._estimate()

    def _estimate(self) -> Estimate:
        self._stopwatch.switch("estimate")
        estimate = hierarchical_estimate(self.levels, self._solve_level_0, self.settings.norm)
        self._stopwatch.switch(None)
        return estimate

    def _run(self, may_reach: MayReach | None, finally_: int) -> None:
        self.progress, self._may_reach, self._stopped = 0.0, may_reach, False
        self._visit(self._top, self.settings.cycle, finally_)
        self._stopwatch.switch(None)
        self._may_reach = None
        if not self._stopped:
            self.progress = 1.0

    def _visit(self, index: int, shape: str, finally_: int = 0) -> None:
        self._stopwatch.switch(f"level_{index}")
        if index == 0:
            self._solve_level_0()
            return
        level, below = self.levels[index], self.levels[index - 1]
        if not self.settings.pre_smoothing:
            level.traverse(RESTRICT, below)
        self._smooth(index, self.settings.pre_smoothing, RESTRICT)
        if self._stopped:
            return
        for visit in _VISITS[shape][: 1 if index == 1 else None]:
            self._visit(index - 1, visit)
        self._stopwatch.switch(f"level_{index}")
        level.traverse(INTERPOLATE | COLLECT, below)
        self._smooth(index, self.settings.post_smoothing, finally_)

    def _smooth(self, index: int, sweeps: int, finally_: int) -> None:
        share = 8.0 ** (index - self._top) / self._cycle_work
        for left in reversed(range(sweeps)):
            if self._may_reach and not self._stopped:
                self._stopped = not self._may_reach(self.progress + share)
            if self._stopped:
                return
            self.levels[index].sweep(COLLECT if left else finally_, self.levels[index - 1])
            self.progress += share

    def start_from_coarse_levels(self) -> None:
        """Full multigrid, up to the first guess on the finest level.

        The free values are dropped, and the fixed ones are injected into every level.
        """
        self._stopwatch.switch("start")
        fixed = [self.finest.values.read_skeleton(self.finest.values.u)]
        self.finest.clear()
        for level, below in zip(self.levels[:0:-1], self.levels[-2::-1], strict=True):
            level.traverse(RESTRICT, below)
            first, second = level.values.parents.T
            coincide = first == second
            injected = np.empty_like(below.values.rhs)
            injected[first[coincide]] = fixed[0][coincide]
            fixed.insert(0, injected)

        self._stopped = False
        for index, (level, known) in enumerate(zip(self.levels, fixed, strict=True)):
            self._stopwatch.switch("start")
            if index:
                level.traverse(INTERPOLATE, self.levels[index - 1])
            guess = level.values.read_skeleton(level.values.u)
            level.values.write_skeleton(
                level.values.u, np.where(level.inverse_diagonal, guess, known)
            )
            if index < self._top:
                self._visit(index, self.settings.cycle)
        self._stopwatch.switch(None)
