"""The runs in a Slurm job: each waits for its turn, and ends or goes back on its own."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from rollforward._facade.jobs import Batch, Place, RunFolder, exit_status, log_tail
from rollforward_server._launchers.job import JobState, describe_exit
from rollforward_server._launchers.slurm_job import DISK_LAG_SECONDS, SlurmJob
from rollforward_server._launchers.targets import Target

# These say nothing of how another job would fare.
_MISHAPS = ("COMPLETED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
_FRESH_SECONDS = 0.1
_BURST_SECONDS = 1.0
_SHORTEST_TURN = 8  # runs
_LOG_LINES = 200


class Allocation:
    """A job and its batch. One look at them serves all its runs."""

    def __init__(self, batch: Batch, job: SlurmJob, target: Target) -> None:
        self.batch = batch
        self.job = job
        self.state = JobState("waiting", "PENDING")
        self.begun: list[int] = []
        self.runs = 0
        """Those that this worker has listed."""
        self.is_closed = False
        self._target = target
        self._seconds = 0.0
        self._looked_at = self._listed_at = -math.inf
        self._moved_on_at = math.inf

    def look(self) -> None:
        now = time.monotonic()
        if now - self._looked_at >= min(_FRESH_SECONDS, self._target.poll_seconds):
            self.state = self.job.state()
            begun = [] if self.state.phase == "waiting" else self.batch.begun()
            if begun != self.begun:
                self.begun = begun
                self._moved_on_at = now
            self._looked_at = time.monotonic()

    def count(self, seconds: float) -> None:
        """Another run has been listed."""
        self.runs += 1
        self._seconds += seconds
        self._listed_at = time.monotonic()

    def has_room(self) -> bool:
        """A run that comes after the job has got going would wait behind work of unknown length."""
        self.look()
        return (
            not self.is_closed
            and self.state.phase != "ended"
            and self.runs < self._target.batch_runs
            and self._seconds < self._target.batch_seconds
            and (not self.begun or time.monotonic() - self._listed_at < _BURST_SECONDS)
        )

    @property
    def is_held_up(self) -> bool:
        """One run has taken longer than all should, so the others are better off in new jobs."""
        return time.monotonic() - self._moved_on_at > self._target.batch_seconds

    def cut_short(self) -> None:
        self.is_closed = True
        self.batch.close(after=_SHORTEST_TURN)


class BatchedRun:
    def __init__(self, allocation: Allocation, place: Place, folder: RunFolder) -> None:
        self.id = allocation.job.id
        self._allocation = allocation
        self._place = place
        self._folder = folder
        self._withdrawn = place.is_withdrawn
        self._stopped = False
        self._ending: JobState | None = None
        self._patience_ends_at = math.inf

    def state(self) -> JobState:
        state = self._ending or self._state()
        if state.phase == "ended":
            self._ending = state
        return state

    def stop(self) -> None:
        if self._ending:
            return
        allocation = self._allocation
        self._withdrawn = self._place.withdraw()
        if not self._withdrawn and exit_status(self._folder.path) is not None:
            return
        if set(allocation.batch.unfinished()) <= {self._place}:
            allocation.is_closed = True
            allocation.job.stop()
        elif not (self._withdrawn or self._stopped):
            self._place.ask_to_stop()
        self._stopped = True

    def _state(self) -> JobState:
        allocation = self._allocation
        allocation.look()
        job = allocation.state
        if self._place.number not in allocation.begun:
            if not (self._withdrawn or job.phase == "ended" or allocation.is_held_up):
                behind = " (after other runs)" if allocation.begun else ""
                return JobState("waiting", job.label + behind)
            if self._place.withdraw():
                return self._never_begun(job)
        if (status := exit_status(self._folder.path)) is None:
            return self._cut_off(job) if job.phase == "ended" else JobState("running", job.label)
        if status and self._stopped:
            return JobState("ended", "stopped")
        return JobState("ended", describe_exit(status) if status else "COMPLETED")

    def _never_begun(self, job: JobState) -> JobState:
        """A job that began no run at all has failed by its target, as the next one would."""
        if self._stopped:
            return JobState("ended", "stopped")
        is_barren = job.phase == "ended" and not self._allocation.begun
        if is_barren and (self._place.number == 0 or job.label not in _MISHAPS):
            self._pass_on_log()
            return job
        return JobState("ended", job.label, again=True)

    def _cut_off(self, job: JobState) -> JobState:
        """The job has ended, and the run has no exit status."""
        begun = self._allocation.begun
        number = self._place.number
        if not self._stopped and (job.label == "COMPLETED" or number < max(begun, default=0)):
            # The pilot has gone past it, so a network disk is hiding its files.
            now = time.monotonic()
            self._patience_ends_at = min(self._patience_ends_at, now + DISK_LAG_SECONDS)
            if now < self._patience_ends_at:
                return JobState("running", job.label)
        if job.reason is None:
            self._pass_on_log()
        # A job of its own would have had more time for it.
        return replace(job, again=job.label == "TIMEOUT" and number > min(begun, default=number))

    def _pass_on_log(self) -> None:
        if text := log_tail(self._allocation.batch.log, _LOG_LINES):
            with suppress(OSError), self._folder.log.open("a", encoding="utf-8") as log:
                log.write(f"{text}\n")
