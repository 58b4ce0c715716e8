"""What the worker needs of a launcher, and what all launchers share."""

import os
import signal
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from rollforward._facade.jobs import RunFolder, job_environment
from rollforward._facade.scenarios import Scenario

_SECRETS = ("ROLLFORWARD_DATABASE_URL", "ROLLFORWARD_BROKER_URL", "ROLLFORWARD_TOKEN")


class LaunchError(Exception):
    """The job cannot start. The message becomes the run's reason."""


class LauncherUnreachable(Exception):
    """The batch system does not answer for now; try again later."""


@dataclass(frozen=True)
class JobState:
    phase: Literal["waiting", "running", "ended"]
    label: str
    """Shown on the run, such as PENDING or exit status 1."""
    reason: str | None = None
    """Set when something other than the solver ended the job."""
    cancelled: bool = False
    lost: bool = False
    """The job went down together with its worker, so the run is not to blame."""
    again: bool = False
    """Its batch had no time left for the run, which goes back to the queue."""


class Lane(NamedTuple):
    """Queued runs that may share a batch."""

    owner: str | None
    study: str | None
    processes: int


class Job(Protocol):
    """One run's part in a batch."""

    @property
    def id(self) -> str: ...

    def state(self) -> JobState: ...

    def stop(self) -> None:
        """End whatever is left of the job. It may be called again until the job has ended."""


class Launcher(Protocol):
    def ready(self) -> bool:
        """Whether a job could start now. Called on every round, so it also does the upkeep."""

    def vacancies(self) -> set[Lane]:
        """The lanes whose runs would join a job that is there already."""

    def make_way(self) -> None:
        """Someone has no job, and waits for one to end."""

    def start(
        self, folder: RunFolder, scenario: Scenario, lane: Lane, keep_cycles: Sequence[int]
    ) -> Job: ...

    def attach(self, folder: RunFolder) -> Job | None:
        """The job that any worker started for this folder; None if there never was one."""


def solver_environment() -> dict[str, str]:
    """A solver needs no database, so it gets no password."""
    inherited = {name: value for name, value in os.environ.items() if name not in _SECRETS}
    return inherited | job_environment()


def describe_exit(status: int) -> str:
    """Python gives a signal as its negative, and a shell adds 128 to it."""
    number = -status if status < 0 else status - 128
    if number in set(signal.Signals):
        return f"killed by {signal.Signals(number).name}"
    return f"exit status {status}"
