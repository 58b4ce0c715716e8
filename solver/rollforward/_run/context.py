"""What the solve loop and the recovery share on one rank."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rollforward._arrays import Floats
from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.diagnostics import discrete_solution, error_norm
from rollforward._multigrid.estimator import Estimate
from rollforward._multigrid.krylov import solver_for
from rollforward._multigrid.stopwatch import Stopwatch
from rollforward._multigrid.whole import WholeProblem
from rollforward._parallel.communicator import Communicator, Job
from rollforward._records.events import Event, Noticed, Recovered, Stepped, apply_event, pack
from rollforward._records.results import Phase, Recovery, Step
from rollforward._recovery.loss import Loss
from rollforward._recovery.vault import Vault
from rollforward._run.journal import Journal
from rollforward._run.state import RunState
from rollforward._scenario.plugins import find

_HEARTBEAT_SECONDS = 0.25  # well below the shortest wait_limit


class RunContext:
    comm: Communicator
    """The working ranks. Neither this nor `multigrid` is there on a spare."""
    multigrid: Multigrid

    def __init__(self, job: Job, whole: WholeProblem, state: RunState, journal: Journal) -> None:
        self.job = job
        self.whole = whole
        self.state = state
        self.journal = journal
        self.scenario = state.result.scenario
        self.settings = self.scenario.solver.model_copy(update={"robust": self.scenario.robust})
        self.strategy = find(self.scenario.recovery.strategy)
        self.timings: defaultdict[str, float] = defaultdict(float)
        self.vault = Vault()
        self.apart: dict[tuple[int, ...], Loss] = {}
        """By their subdomains, the recoveries that go on while a fault strikes elsewhere."""
        self._solution: Floats | None = None
        self._last_heartbeat = time.monotonic()

    def connect(self, comm: Communicator) -> None:
        self.comm = comm
        self.apart = {}
        self._solution = None
        domain = self.whole.domain(comm, self.state.owner)
        self.multigrid = solver_for(domain, self.settings, self.stopwatch("global"))

    @property
    def leads(self) -> bool:
        """Whether this rank writes the events."""
        return self.job.world.rank == self.state.workers[0]

    def call_spares(self, task: Callable[["RunContext"], object]) -> None:
        """Wake each spare to run `task`."""
        if self.leads:
            for rank in sorted(set(self.job.world.members) - set(self.state.workers)):
                self.job.world.send(rank, task)

    def scratch(self) -> Path:
        """A folder that all ranks see, and that is removed at the end."""
        if self.state.scratch is None:
            folder = self.journal.folder
            mine = Path()
            if self.leads:
                mine = folder.checkpoints if folder else Path(tempfile.mkdtemp())
            self.state.scratch = self.comm.allgather(mine)[0]
        return self.state.scratch

    def surviving_estimates(self) -> Floats:
        stored = self.state.stored
        return stored[~np.isnan(stored) & (self.multigrid.domain.master_nodes > 0)]

    # Time

    def stopwatch(self, phase: str) -> Stopwatch:
        return Stopwatch(self.timings, phase)

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        begun = time.perf_counter()
        yield
        self.timings[name] += time.perf_counter() - begun

    @contextmanager
    def off_the_clock(self, name: str) -> Iterator[None]:
        begun = time.time()
        with self.timed(f"diagnostics.{name}"):
            yield
        self.state.origin += time.time() - begun

    def now(self) -> float:
        """On the run's clock."""
        return (
            self.state.time
            if self.scenario.clock == "modelled"
            else time.time() - self.state.origin
        )

    # Events

    def emit(self, event: Event) -> None:
        apply_event(self.state.result, event)
        self.state.unsent.append(event)
        self.state.version += 1

    def commit(self) -> None:
        """Write the new events once every rank has them, so the file is never ahead of a rank."""
        state = self.state
        state.version += 1
        self.comm.barrier()
        if self.leads:
            self.journal.write(state.unsent)
        state.last_sent = state.unsent
        state.unsent = []
        if time.monotonic() - self._last_heartbeat > _HEARTBEAT_SECONDS:
            self._last_heartbeat = time.monotonic()
            self.call_spares(_sleep_on)

    def notice(self, text: str) -> None:
        if text not in self.state.result.notices:
            self.emit(Noticed(text=text))

    def announce(self, record: Recovery) -> None:
        known = [each.step for each in self.state.result.recoveries]
        index = known.index(record.step) if record.step in known else len(known)
        self.emit(Recovered(index=index, recovery=record.model_copy()))

    def discrete_solution(self) -> Floats:
        """NaN if it could not be found."""
        if self._solution is None:
            with self.off_the_clock("error"):
                self._solution = discrete_solution(self.multigrid.domain)
                self.multigrid.finest.forget()
            if self._solution is None:
                self._solution = np.full_like(self.whole.grid.finest.u, np.nan)
                self.notice("The true error is unknown: its reference solve did not converge.")
        return self._solution

    def true_error(self) -> float | None:
        if not self.scenario.solver.track_error:
            return None
        solution = self.discrete_solution()
        with self.off_the_clock("error"):
            norm = error_norm(self.multigrid.finest, solution, self.scenario.solver.norm)
        return norm / float(np.sqrt(max(self.multigrid.unknowns, 1)))

    def add_step(
        self,
        phase: Phase,
        values: tuple[float, float],
        error: float | None = None,
        by_subdomain: Floats | None = None,
        at: float | None = None,
    ) -> None:
        """Add estimate and residual to the history. `at` is when they were measured, if earlier."""
        state = self.state
        seconds = (time.time() if at is None else at) - state.origin
        step = Step(
            phase=phase,
            time=state.time if self.scenario.clock == "modelled" else seconds,
            cycle=state.cycle,
            estimate=values[0],
            residual=values[1],
            error=error,
            seconds=seconds,
        )
        packed = None if by_subdomain is None else pack(by_subdomain)
        self.emit(Stepped(index=len(state.result.history), step=step, estimates=packed))

    def add_global_step(self, phase: Phase, estimate: Estimate, error: float | None) -> None:
        if not self.state.result.history:
            self.state.first_estimate = estimate
        nodes = np.maximum(self.multigrid.domain.master_nodes, 1)
        values = estimate.root_mean_squares(self.multigrid.unknowns)
        self.add_step(phase, values, error, estimate.errors / np.sqrt(nodes))


def _sleep_on(run: RunContext) -> None:
    """The heartbeat: a spare learns that the work goes on, and the sender that the spare lives."""
