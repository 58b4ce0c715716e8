"""Runs as Slurm jobs. A job is known by its name, so any worker can find it again."""

import logging
import math
import time
from contextlib import suppress

from rollforward._run.folder import RunFolder
from rollforward._scenario.model import Scenario
from rollforward_server._launchers.job import (
    JobState,
    LaunchError,
    LauncherUnreachable,
    describe_exit,
    exit_status,
)
from rollforward_server._launchers.slurm_commands import (
    ENDINGS,
    WAITING,
    Listed,
    call,
    list_jobs,
    look_up_ended,
)
from rollforward_server._launchers.slurm_script import (
    SCRIPT_FILE,
    STARTED_MARK,
    batch_script,
    job_name,
    sbatch_command,
)
from rollforward_server._launchers.targets import Target

_ID_FILE = "slurm_job"
_HURRIED_POLL_SECONDS = 2.0
_log = logging.getLogger(__name__)


class Listing:
    """One squeue call serves all jobs, and only when the last is too old."""

    def __init__(self) -> None:
        self.jobs: dict[str, Listed] = {}
        self.taken_at = self._tried_at = -math.inf

    def refresh(self) -> None:
        asked_at = time.monotonic()
        try:
            self.jobs, self.taken_at = list_jobs(), asked_at
        finally:
            self._tried_at = time.monotonic()

    def refresh_if_older(self, seconds: float) -> None:
        if time.monotonic() - self._tried_at < seconds:
            return
        try:
            self.refresh()
        except LauncherUnreachable as error:
            _log.warning("Slurm does not answer: %s", error)


class SlurmJob:
    def __init__(self, job_id: str, folder: RunFolder, listing: Listing, interval: float) -> None:
        self.id = job_id
        self._folder, self._listing, self._interval = folder, listing, interval
        self._known_since = time.monotonic()
        self._cancel_sent_at = -math.inf
        self._ending: JobState | None = None
        self._ending_counts_at = math.inf

    def state(self) -> JobState:
        status = exit_status(self._folder)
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
            self._ending_counts_at = time.monotonic() + lag
        if time.monotonic() < self._ending_counts_at:
            return JobState("running" if self._has_started() else "waiting", self._ending.label)
        return self._ending

    def stop(self) -> None:
        if self._ending or time.monotonic() - self._cancel_sent_at < self._interval:
            return
        self._cancel_sent_at = time.monotonic()
        with suppress(LaunchError, LauncherUnreachable):
            call("scancel", f"--name={job_name(self._folder)}")

    def _has_started(self) -> bool:
        return (self._folder.path / STARTED_MARK).exists()

    def _explain(self, ending: str) -> str | None:
        if how := ENDINGS[ending]:
            return f"Job {self.id} {how} ({ending})."
        if not self._has_started():
            return f"Job {self.id} left no trace ({ending}). Can its node write to the data folder?"
        return None

    def _ask_slurm(self, status: int | None, hurried: bool) -> JobState:
        self._listing.refresh_if_older(
            min(self._interval, _HURRIED_POLL_SECONDS) if hurried else self._interval
        )
        listed = self._listing.jobs.get(job_name(self._folder))
        if listed is None and self._listing.taken_at < self._known_since:
            listed = Listed(self.id, "PENDING")
        listed = listed or look_up_ended(self.id)
        if listed is None:
            if status is not None:
                return JobState("ended", describe_exit(status))
            reason = f"Job {self.id} vanished from Slurm and left no exit status."
            return JobState("ended", "VANISHED", reason)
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


class SlurmLauncher:
    def __init__(self, target: Target) -> None:
        self._target = target
        self._listing = Listing()

    def ready(self) -> bool:
        return True

    def start(self, folder: RunFolder, scenario: Scenario) -> SlurmJob:
        script = batch_script(self._target, folder, scenario)
        (folder.path / SCRIPT_FILE).write_text(script, "utf-8")
        answer = call(*sbatch_command(self._target, folder, scenario))
        return self._remember(folder, answer.split()[-1].partition(";")[0])

    def attach(self, folder: RunFolder) -> SlurmJob | None:
        if not (folder.path / SCRIPT_FILE).exists():
            return None
        with suppress(FileNotFoundError):
            if job_id := (folder.path / _ID_FILE).read_text():
                return self._job(folder, job_id)
        # The worker died, or sbatch gave no answer, before the id was written down.
        self._listing.refresh()
        if listed := self._listing.jobs.get(job_name(folder)):
            return self._remember(folder, listed.id)
        return self._job(folder, "unknown") if (folder.path / STARTED_MARK).exists() else None

    def _remember(self, folder: RunFolder, job_id: str) -> SlurmJob:
        with suppress(OSError):  # The job is in the queue, so it must be followed in any case.
            (folder.path / _ID_FILE).write_text(job_id)
        return self._job(folder, job_id)

    def _job(self, folder: RunFolder, job_id: str) -> SlurmJob:
        return SlurmJob(job_id, folder, self._listing, self._target.poll_seconds)
