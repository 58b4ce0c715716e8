"""What a strategy asks of a Dirichlet-Dirichlet recovery, and what came of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from rollforward._multigrid.work import cycle_work, start_work
from rollforward._records.results import Ending
from rollforward._scenario.model import Criterion, SolverSettings

StopRule = Callable[[list[float]], Ending | None]
"""Given η_F after each faulty cycle so far, why to re-couple now, or None to go on.

Spare ranks receive it by message, so it must be picklable, and it sees nothing else.
"""

_STALLED = 0.95


@dataclass(frozen=True)
class Plan:
    first_solver: SolverSettings
    faulty_solver: SolverSettings
    """For the faulty side's first cycle, and for its later ones."""
    healthy_solver: SolverSettings
    stop: StopRule
    criterion: Criterion
    pace: float
    """Modelled time that the faulty side would take for a cycle like the healthy side's."""
    estimator_cost: float
    healthy_cycles: float = math.inf
    """If finite, the healthy side runs exactly so far, and heeds no signal."""
    measures: Callable[[list[float]], bool] | None = None
    """Whether the next faulty cycle needs its estimate; if not, η_F is NaN. By default all do."""

    def cost(self, solver: SolverSettings) -> float:
        """Modelled time of one faulty cycle with these settings, without its estimate."""
        return (
            self.pace * (start_work(solver) + cycle_work(solver)) / cycle_work(self.healthy_solver)
        )


def has_stalled(indicators: list[float], max_cycles: int) -> bool:
    """η_F has reached rounding level, diverges, or has had all the cycles that it may have."""
    if len(indicators) >= max_cycles:
        return True
    return len(indicators) > 1 and not indicators[-1] < _STALLED * indicators[-2]
