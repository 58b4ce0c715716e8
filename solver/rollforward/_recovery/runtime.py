"""What recovery needs of the run around it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

from rollforward._arrays import Floats, Ints
from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.estimator import Estimate
from rollforward._multigrid.stopwatch import Stopwatch
from rollforward._multigrid.whole import WholeProblem
from rollforward._parallel.communicator import Communicator, Job
from rollforward._records.results import Phase, Recovery, Result
from rollforward._recovery.kept import Kept
from rollforward._recovery.schedule import Schedule
from rollforward._recovery.vault import Vault
from rollforward._scenario.model import Scenario, SolverSettings
from rollforward._scenario.registry import Registered


class State(Protocol):
    result: Result
    schedule: Schedule
    owner: Ints
    workers: list[int]
    hosts: dict[int, tuple[str, int]]
    cycle: int
    time: float
    at_start: bool
    unknowns_a_second: float | None
    stored: Floats
    first_estimate: Estimate | None
    kept: Kept
    recovering: list[int]
    recovery: Recovery | None


class Runtime(Protocol):
    job: Job
    whole: WholeProblem
    scenario: Scenario
    settings: SolverSettings
    strategy: Registered
    comm: Communicator
    multigrid: Multigrid
    vault: Vault
    apart: dict[tuple[int, ...], Any]

    @property
    def state(self) -> State: ...
    @property
    def leads(self) -> bool: ...
    def call_spares(self, task: Callable[[Any], object]) -> None: ...
    def scratch(self) -> Path: ...
    def surviving_estimates(self) -> Floats: ...
    def stopwatch(self, phase: str) -> Stopwatch: ...
    def timed(self, name: str) -> AbstractContextManager[None]: ...
    def now(self) -> float: ...
    def commit(self) -> None: ...
    def notice(self, text: str) -> None: ...
    def announce(self, record: Recovery) -> None: ...
    def true_error(self) -> float | None: ...
    def add_step(
        self,
        phase: Phase,
        values: tuple[float, float],
        error: float | None = None,
        by_subdomain: Floats | None = None,
        at: float | None = None,
    ) -> None: ...
