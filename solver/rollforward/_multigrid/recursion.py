"""The way down and up through the levels, which can be cut short before any sweep."""

from collections.abc import Callable

from rollforward._kernels.traversal import COLLECT, INTERPOLATE, RESTRICT
from rollforward._multigrid.level import Level
from rollforward._multigrid.stopwatch import Stopwatch
from rollforward._multigrid.work import ROUNDING
from rollforward._scenario.model import SolverSettings

MayReach = Callable[[float], bool]
"""Asked before each sweep, with the fraction of the cycle that would then be done."""
Interrupted = Callable[[], bool]
"""Asked before each sweep too: whether to stop at once."""

_VISITS = {"V": "V", "W": "WW", "F": "FV"}  # the cycles that each shape runs on the next level


def up_to(fraction: float) -> MayReach:
    return lambda done: done <= fraction + ROUNDING


def unless(interrupted: Interrupted | None, may_reach: MayReach | None) -> MayReach | None:
    if interrupted is None:
        return may_reach
    return lambda done: (may_reach is None or may_reach(done)) and not interrupted()


class Recursion:
    def __init__(
        self,
        levels: list[Level],
        solve_level_0: Callable[[], None],
        settings: SolverSettings,
        stopwatch: Stopwatch,
    ) -> None:
        self._levels = levels
        self._solve_level_0 = solve_level_0
        self._settings = settings
        self._stopwatch = stopwatch
        self.progress = 0.0
        """How much of the current or last cycle is done; the way down is 0.5."""
        self.stopped = False

    def run(self, top: int, may_reach: MayReach | None = None, finally_: int = 0) -> None:
        """One cycle from level `top`, whose last sweep also does the steps `finally_`.

        Once `may_reach` says no, the corrections found so far are interpolated without smoothing.
        """
        self.progress = 0.0
        self.stopped = False
        self._may_reach = may_reach
        self._cycle_work = self._work(top, self._settings.cycle)
        self._visit(top, self._settings.cycle, finally_)
        if not self.stopped:
            self.progress = 1.0

    def _work(self, index: int, shape: str) -> float:
        """In sweeps over level 0."""
        if index == 0:
            return 0.0
        sweeps = self._settings.pre_smoothing + self._settings.post_smoothing
        return sweeps * 8.0**index + sum(self._work(index - 1, visit) for visit in _VISITS[shape])

    def _visit(self, index: int, shape: str, finally_: int = 0) -> None:
        self._stopwatch.switch(f"level_{index}")
        if index == 0:
            self._solve_level_0()
            return
        settings = self._settings
        level = self._levels[index]
        below = self._levels[index - 1]
        if not settings.pre_smoothing:
            level.traverse(RESTRICT, below)
        self._smooth(index, settings.pre_smoothing, RESTRICT)
        if self.stopped:
            return
        for visit in _VISITS[shape][: 1 if index == 1 else None]:
            self._visit(index - 1, visit)
        self._stopwatch.switch(f"level_{index}")
        level.traverse(INTERPOLATE | COLLECT, below, settings.overcorrection)
        self._smooth(index, settings.post_smoothing, finally_)

    def _smooth(self, index: int, sweeps: int, finally_: int) -> None:
        share = 8.0**index / self._cycle_work
        for left in reversed(range(sweeps)):
            if self._may_reach and not self.stopped:
                self.stopped = not self._may_reach(self.progress + share)
            if self.stopped:
                return
            # Patches go with the middle sweep, so that point sweeps mend the seams around them.
            then = COLLECT if left else finally_
            self._levels[index].sweep(then, self._levels[index - 1], on_patches=left == sweeps // 2)
            self.progress += share
