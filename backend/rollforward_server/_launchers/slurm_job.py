"""Following a Slurm job. It is known by its name, so any worker can find it again."""

import logging
import math
import time
from contextlib import suppress

from rollforward._facade.jobs import Batch, exit_status
from rollforward_server._launchers.job import JobState, LauncherUnreachable, describe_exit
from rollforward_server._launchers.slurm_commands import (
    ENDINGS,
    WAITING,
    Listed,
    cancel,
    hosts_down,
    list_jobs,
    look_up_ended,
)
from rollforward_server._launchers.slurm_script import STARTED_MARK, job_name

DISK_LAG_SECONDS = 65.0  # By default, NFS may deny for 60 s that a new file exists.
_HURRIED_POLL_SECONDS = 2.0
_OWN_ENDINGS = ("COMPLETED", "FAILED", "VANISHED")
_log = logging.getLogger(__name__)


class Listing:
    """One squeue call serves all jobs on a cluster, and only when the last is too old."""

    def __init__(self, cluster: str) -> None:
        self.cluster = cluster
        self._down: set[str] | None = None
        self.jobs: dict[str, Listed] = {}
        self.taken_at = self._tried_at = -math.inf

    def refresh(self) -> None:
        asked_at = time.monotonic()
        try:
            self.jobs = list_jobs(self.cluster)
            self.taken_at = asked_at
            self._down = None
        finally:
            self._tried_at = time.monotonic()

    def refresh_if_older(self, seconds: float) -> None:
        if time.monotonic() - self._tried_at < seconds:
            return
        try:
            self.refresh()
        except LauncherUnreachable as error:
            _log.warning("Slurm does not answer: %s", error)

    def is_down(self, host: str) -> bool:
        if self._down is None:
            self._down = hosts_down(self.cluster)
        return host in self._down


class SlurmJob:
    def __init__(self, job_id: str, batch: Batch, listing: Listing, interval: float) -> None:
        self.id = job_id
        self._batch = batch
        self._listing = listing
        self._interval = interval
        self._known_since = time.monotonic()
        self._cancel_sent_at = -math.inf
        self._ending: JobState | None = None
        self._ending_counts_at = math.inf
        self._awaits_exit_status = False

    def state(self) -> JobState:
        status = exit_status(self._batch.path)
        if self._awaits_exit_status and status is not None:
            self._ending = None
        if self._ending is None:
            stopped = self._cancel_sent_at > -math.inf
            if status == 0 and not stopped:
                self._ending = JobState("ended", "COMPLETED")
            else:
                hurried = stopped or status is not None
                state = self._ask_slurm(status, hurried)
                if state.phase != "ended":
                    return state
                self._ending = state
            # A network disk may show the job's last lines some time after it has ended.
            lag = 0 if stopped or status is not None else self._interval
            self._awaits_exit_status = lag > 0 and self._ending.label in _OWN_ENDINGS
            if self._awaits_exit_status:
                lag = DISK_LAG_SECONDS
            self._ending_counts_at = time.monotonic() + lag
        if time.monotonic() < self._ending_counts_at:
            return JobState("running" if self._has_started() else "waiting", self._ending.label)
        return self._ending

    def stop(self) -> None:
        if self._ending or time.monotonic() - self._cancel_sent_at < self._interval:
            return
        self._cancel_sent_at = time.monotonic()
        cancel(job_name(self._batch), self._listing.cluster)

    def _has_started(self) -> bool:
        return (self._batch.path / STARTED_MARK).exists()

    def _explain(self, ending: str) -> str | None:
        if how := ENDINGS[ending]:
            return f"Job {self.id} {how} ({ending})."
        if not self._has_started():
            return f"Job {self.id} left no trace ({ending}). Can its node write to the data folder?"
        return None

    def _lost_supervisor(self, state: str) -> str | None:
        with suppress(OSError):
            host = self._batch.supervisor.read_text()
            if state == "NODE_FAIL" or self._listing.is_down(host):
                return f"Job {self.id} lost {host}, its supervisor's host, and so cannot relaunch."
        return None

    def _ask_slurm(self, status: int | None, hurried: bool) -> JobState:
        self._listing.refresh_if_older(
            min(self._interval, _HURRIED_POLL_SECONDS) if hurried else self._interval
        )
        listed = self._listing.jobs.get(job_name(self._batch))
        if listed is None and self._listing.taken_at < self._known_since:
            listed = Listed(self.id, "PENDING")
        listed = listed or look_up_ended(self.id, self._listing.cluster)
        if listed is None:
            if status is not None:
                return JobState("ended", describe_exit(status))
            reason = f"Job {self.id} vanished from Slurm and left no exit status."
            return JobState("ended", "VANISHED", reason)
        if status is None and (loss := self._lost_supervisor(listed.state)):
            # The job was told to outlive any host, so it would idle to its time limit.
            cancel(job_name(self._batch), self._listing.cluster)
            return JobState("ended", "NODE_FAIL", loss)
        if listed.state in ENDINGS:
            return JobState(
                "ended", listed.state, self._explain(listed.state), listed.state == "CANCELLED"
            )
        if listed.state not in WAITING:
            return JobState("running", listed.state)
        if self._has_started():
            return JobState("running", "RUNNING")
        why = f" ({listed.detail})" if listed.detail else ""
        return JobState("waiting", listed.state + why)
