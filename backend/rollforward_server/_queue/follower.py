"""Following one job: what has happened since the last look, and how the run ends."""

import time
from dataclasses import dataclass
from typing import Literal

from rollforward._facade.jobs import RunFolder, log_tail
from rollforward._facade.records import Event, Failed, Finished, read_events
from rollforward_server._launchers.job import Job, JobState

_GRACE_SECONDS = 4.0


@dataclass(frozen=True)
class Aborted:
    """An end that the solver did not write."""

    status: Literal["failed", "cancelled"]
    reason: str | None


@dataclass(frozen=True)
class Interrupted:
    """The job went down with its worker, or had no time left; the run may start again."""

    on_purpose: bool
    reason: str | None = None
    """In case it may not."""


Ending = Finished | Aborted | Interrupted
CANCELLED = Aborted("cancelled", "Cancelled on request.")


@dataclass(frozen=True)
class Progress:
    events: list[Event]
    offset: int
    job: JobState
    ending: Ending | None


class Follower:
    """The outcome is held back until the job is gone, so an ended run has no process left."""

    def __init__(self, folder: RunFolder, job: Job, stored_bytes: int = 0) -> None:
        self.folder = folder
        self.job = job
        self._outcome: Finished | Failed | None = None
        self._stop_at = float("inf")
        self._ordered: Aborted | Interrupted | None = None
        if stored_bytes:
            self._hold_outcome(read_events(folder.events)[0])

    def stop(self, ending: Aborted | Interrupted) -> None:
        self._ordered = self._ordered or ending
        self.job.stop()

    def look(self, offset: int) -> Progress:
        if time.monotonic() > self._stop_at:
            self.job.stop()
        # The state comes first: once it says ended, the events that are read after it are all.
        state = self.job.state()
        if state.phase == "waiting":
            return Progress([], offset, state, None)
        events, offset = read_events(self.folder.events, offset)
        events = self._hold_outcome(events)
        if state.phase != "ended":
            return Progress(events, offset, state, None)
        self.job.stop()  # Ranks may outlive their mpiexec.
        return Progress(events, offset, state, self._ending(state))

    def _hold_outcome(self, events: list[Event]) -> list[Event]:
        for event in events:
            if self._outcome is None and isinstance(event, Finished | Failed):
                self._outcome = event
                self._stop_at = time.monotonic() + _GRACE_SECONDS
        return [event for event in events if not isinstance(event, Finished | Failed)]

    def _ending(self, state: JobState) -> Ending:
        if isinstance(self._outcome, Finished):
            return self._outcome
        if self._ordered:
            return self._ordered
        if state.again:
            return Interrupted(on_purpose=True, reason=state.reason)
        # A solver that Slurm ends may still report its peers' deaths, which is not the cause.
        stopped_by_us = state.cancelled and time.monotonic() > self._stop_at
        if state.reason and not stopped_by_us:
            return Aborted("cancelled" if state.cancelled else "failed", state.reason)
        if self._outcome:
            return Aborted("failed", self._outcome.reason)
        if state.lost:
            return Interrupted(on_purpose=False)
        reason = f"The solver ended without a result ({state.label})."
        if "SIGKILL" in state.label:
            reason += " The system does that to a process when memory runs out."
        if log := log_tail(self.folder.log):
            reason += f" Its log ends:\n{log}"
        return Aborted("failed", reason)
