"""A job on this machine. Its folder says which process it is, so any worker can take it over."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from rollforward._facade.jobs import RunFolder, exit_status, stop_job
from rollforward_server._launchers.job import JobState, describe_exit

_MARK_FILE = "process.json"
_CLOCK_DRIFT_SECONDS = 2.0
_START_TIME_FIELD = 19  # of /proc/PID/stat, counted from the one after the program's name


def _boot_id() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


def _start_ticks(pid: int) -> int | None:
    with suppress(OSError, IndexError):
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return int(fields[_START_TIME_FIELD])
    return None


@dataclass(frozen=True)
class ProcessMark:
    host: str
    pid: int
    created: float
    """Tells the process from a later one with the same id."""
    warm: bool
    """It is a pilot, which outlives the run and may be busy with another."""
    boot: str | None = None
    ticks: int | None = None
    """Its start since that boot. On Linux these replace `created`, which follows the clock."""

    @classmethod
    def of(cls, pid: int, *, warm: bool) -> "ProcessMark":
        created = psutil.Process(pid).create_time()
        return cls(socket.gethostname(), pid, created, warm, _boot_id(), _start_ticks(pid))

    @classmethod
    def read(cls, folder: RunFolder) -> "ProcessMark | None":
        try:
            return cls(**json.loads((folder.path / _MARK_FILE).read_bytes()))
        except (FileNotFoundError, ValueError):
            return None

    def write(self, folder: RunFolder) -> None:
        """Do this before the process is told to begin, and no job is ever without a mark."""
        with (folder.path / _MARK_FILE).open("x") as file:
            json.dump(asdict(self), file)

    def is_alive(self) -> bool:
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            return self._is(process) and process.status() != psutil.STATUS_ZOMBIE
        return False

    def id_was_reused(self) -> bool:
        with suppress(psutil.Error):
            return not self._is(psutil.Process(self.pid))
        return self.boot != _boot_id() if self.boot else self.created < psutil.boot_time()

    def _is(self, process: psutil.Process) -> bool:
        if self.boot and self.ticks is not None:
            return (self.boot, self.ticks) == (_boot_id(), _start_ticks(process.pid))
        return abs(process.create_time() - self.created) < _CLOCK_DRIFT_SECONDS


class LocalJob:
    def __init__(
        self, folder: RunFolder, mark: ProcessMark, child: subprocess.Popen[bytes] | None = None
    ) -> None:
        self.id = str(mark.pid)
        self._folder = folder
        self._mark = mark
        self._child = child
        self._stopped = False

    def state(self) -> JobState:
        alive = self._child.poll() is None if self._child else self._mark.is_alive()
        status = exit_status(self._folder.path)
        if status is None and alive:
            return JobState("running", "running")
        if self._stopped and status != 0:
            return JobState("ended", "stopped")
        if status is not None:
            with_its_worker = self._child is None and status == 128 + signal.SIGKILL
            return JobState("ended", describe_exit(status), lost=with_its_worker)
        if self._child:
            return JobState("ended", describe_exit(self._child.returncode))
        return JobState("ended", "lost", lost=True)

    def stop(self) -> None:
        has_moved_on = self._mark.warm and exit_status(self._folder.path) is not None
        # A child keeps its id until its parent has waited for it.
        surely_ours = self._child is not None and self._child.returncode is None
        if self._stopped or has_moved_on or (not surely_ours and self._mark.id_was_reused()):
            return
        self._stopped = True
        with suppress(ProcessLookupError):  # First, or it would launch its ranks anew.
            os.kill(self._mark.pid, signal.SIGKILL)
        stop_job(self._mark.pid)
        if self._child:
            self._child.wait()


class DistantJob:
    """The job of a dead worker on another machine. Its events are all that can be seen of it."""

    def __init__(self, folder: RunFolder, mark: ProcessMark, patience: float) -> None:
        self.id = str(mark.pid)
        self._folder = folder
        self._host = mark.host
        self._patience = patience
        self._size = 0
        self._grew_at = time.monotonic()
        self._given_up = False

    def state(self) -> JobState:
        if (status := exit_status(self._folder.path)) is not None:
            return JobState("ended", describe_exit(status))
        size = self._folder.events.stat().st_size if self._folder.events.exists() else 0
        if size > self._size:
            self._size = size
            self._grew_at = time.monotonic()
        if self._given_up or time.monotonic() - self._grew_at > self._patience:
            reason = f"The worker on {self._host} died, and the solver there fell silent."
            return JobState("ended", "lost", reason)
        return JobState("running", "running")

    def stop(self) -> None:
        self._given_up = True
