"""What a rank keeps from one run of a batch for the next: the set-up, and the first cycles.

All else is made anew for each run: communicators, solvers, the strategy, timings and counters.
"""

import time
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from rollforward._arrays import Floats
from rollforward._grids.grid import Grid
from rollforward._grids.storage import aligned_zeros
from rollforward._multigrid.whole import WholeProblem
from rollforward._records.events import Event, Noticed
from rollforward._run.context import RunContext
from rollforward._run.deaths import inform_spares
from rollforward._run.machine import memory_bytes
from rollforward._run.planning import memory_needed
from rollforward._run.sharing import MOST_OPENINGS, opening_cycles, opening_key, problem_key
from rollforward._scenario.model import Scenario

# A larger run keeps nothing, since the next one may be of another batch and need the room.
_MOST_OF_MEMORY = 0.25
# These parts of the state belong to one run. The others follow from the cycles.
_OWN_STATE = (
    *("result", "schedule", "hosts", "host_names", "version", "origin"),
    *("scratch", "copied", "unsent", "last_sent"),
)


@dataclass(frozen=True)
class Opening:
    """A run's first cycles, which no fault had disturbed."""

    u: Floats
    events: list[Event]
    state: dict[str, object]
    seconds: float
    timings: dict[str, float]
    traffic: Counter[str]

    @classmethod
    def of(cls, run: RunContext, events: list[Event]) -> "Opening":
        seconds = time.time() - run.state.origin
        u = aligned_zeros(run.whole.grid.finest.u.shape)
        np.copyto(u, run.whole.grid.finest.u)
        return cls(
            u,
            events,
            deepcopy({name: it for name, it in vars(run.state).items() if name not in _OWN_STATE}),
            seconds,
            dict(run.timings),
            run.comm.traffic.copy(),
        )

    def replay(self, run: RunContext) -> None:
        """The run then stands as if it had done these cycles, and had taken as long over them."""
        for event in self.events:
            if isinstance(event, Noticed):
                run.notice(event.text)
            else:
                run.emit(event.model_copy(deep=True))
        vars(run.state).update(deepcopy(self.state))
        run.timings.update(self.timings)
        run.comm.traffic.update(self.traffic)
        run.state.origin -= self.seconds
        inform_spares(run)
        run.commit()


class Shared:
    def __init__(self, keeps: bool = True) -> None:
        self.keep_cycles: list[int] = []
        """After which cycles of the coming run to keep its values."""
        self._keeps = keeps
        self._problem_key: object = None
        self._whole: WholeProblem | None = None
        self._source_sum: int | None = None
        """None on a spare, which holds no grid."""
        self._opening_key: object = None
        self._openings: dict[int, Opening] = {}
        """By their cycles, with the newest at the end."""
        self._events: list[Event] = []

    def clear(self) -> None:
        self._whole = None
        self._openings = {}

    def take_problem(self, scenario: Scenario) -> WholeProblem | None:
        """The last run's, if it is this one's too. Only a run that ends well gives it back."""
        whole = self._whole
        if whole is None or self._problem_key != problem_key(scenario):
            self.clear()
            self._source_sum = None
            return None
        self._whole = None
        if self._source_sum is not None:
            _wipe(whole.grid)
        return whole

    def leave_problem(self, run: RunContext, neighbours: int) -> None:
        """A fault wipes a part of the right-hand side, which must have come back bit for bit."""
        whole = run.whole
        if (
            self._has_room(run, neighbours)
            and len(run.job.world.members) == run.scenario.processes
            and (self._source_sum is None or _source_sum(whole.grid) == self._source_sum)
        ):
            self._problem_key = problem_key(run.scenario)
            self._whole = whole
        else:
            self.clear()

    def begin(self, run: RunContext) -> Opening | None:
        """All working ranks call this together. If they get an opening, they have its values."""
        if not self._keeps:
            return None
        if self._source_sum is None:
            self._source_sum = _source_sum(run.whole.grid)
        self._events = []
        opening = None
        if self._opening_key == opening_key(run.scenario) and _is_untouched(run):
            opening = self._openings.get(opening_cycles(run.scenario))
        if not all(run.comm.allgather(opening is not None)) or opening is None:
            return None
        self._events = list(opening.events)
        np.copyto(run.whole.grid.finest.u, opening.u)
        run.multigrid.restart()
        return opening

    def after_cycle(self, run: RunContext, neighbours: int) -> None:
        """Call before the cycle's events are committed, from cycle 0 on."""
        cycle = run.state.cycle
        if cycle > max(self.keep_cycles, default=-1) or not _is_untouched(run):
            return
        self._events += run.state.unsent
        if cycle in self.keep_cycles:
            begun = time.time()
            self._keep(run, neighbours)
            run.state.origin += time.time() - begun  # It is no part of this run's solve.

    def _keep(self, run: RunContext, neighbours: int) -> None:
        if (key := opening_key(run.scenario)) != self._opening_key:
            self._opening_key = key
            self._openings = {}
        if key is None or run.state.cycle in self._openings or not self._has_room(run, neighbours):
            return
        if len(self._openings) == MOST_OPENINGS:
            del self._openings[next(it for it in self._openings if it not in self.keep_cycles)]
        self._openings[run.state.cycle] = Opening.of(run, list(self._events))

    def _has_room(self, run: RunContext, neighbours: int) -> bool:
        if not self._keeps:
            return False
        needed = memory_needed(run.scenario, run.whole.mesh) * neighbours / run.scenario.processes
        return needed < _MOST_OF_MEMORY * memory_bytes(neighbours)


def _is_untouched(run: RunContext) -> bool:
    """By any fault, planned or not."""
    state = run.state
    return (
        len(run.job.world.members) == run.scenario.processes
        and state.schedule.struck_after < 0
        and not state.result.recoveries
        and not state.requests_seen
    )


def _source_sum(grid: Grid) -> int:
    return int(grid.finest.f.view(np.uint64).sum())


def _wipe(grid: Grid) -> None:
    """Back to the state of a new grid, with its right-hand side filled in."""
    for level in grid.levels:
        for values in (level.u, level.residual, level.correction, level.rhs):
            values.fill(0.0)
        if level is not grid.finest:
            level.f.fill(0.0)
        for further_lattices in ("singles", "doubles"):
            vars(level).pop(further_lattices, None)
