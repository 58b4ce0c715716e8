"""The worker's warm solver processes."""

import json
import logging
import math
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO

from rollforward._facade.jobs import RunFolder
from rollforward_server._launchers.job import exit_status, solver_environment
from rollforward_server._launchers.local_job import LocalJob, ProcessMark

_IDLE_SECONDS = 300.0
_USUAL_START_SECONDS = 7.0
_log = logging.getLogger(__name__)


class _WarmProcess:
    def __init__(self, on_free: Callable[[], None]) -> None:
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-m", "rollforward_server._launchers.warm_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=solver_environment(),
            start_new_session=True,
        )
        self.used_at = time.monotonic()
        self._folder: RunFolder | None = None
        threading.Thread(target=self._hear, args=(self.child.stdout, on_free), daemon=True).start()

    def _hear(self, answers: IO[bytes], on_free: Callable[[], None]) -> None:
        with answers:
            for _ in answers:
                self.used_at = time.monotonic()
                on_free()
        on_free()

    def is_free(self) -> bool:
        if self._folder and (
            exit_status(self._folder) is not None or not self._folder.path.exists()
        ):
            self._folder = None
        return self._folder is None

    def run(self, folder: RunFolder) -> LocalJob:
        assert self.child.stdin
        mark = ProcessMark.of(self.child.pid, warm=True)
        mark.write(folder)
        self._folder = folder
        with suppress(BrokenPipeError):  # The job's state then says how the process died.
            self.child.stdin.write(json.dumps(str(folder.path)).encode() + b"\n")
        return LocalJob(folder, mark, self.child)

    def end(self) -> None:
        """A busy process belongs to a run, whose worker decides about it."""
        assert self.child.stdin
        self.child.stdin.close()
        if self.is_free():
            self.child.kill()
            self.child.wait()


class WarmPool:
    """The first process compiles the kernels alone; all later ones, and ranks, find them cached."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.kernels_ready = False
        self._wake = wake
        self._processes = [_WarmProcess(self._on_free)]
        self._explain_wait_at = time.monotonic() + _USUAL_START_SECONDS

    def _on_free(self) -> None:
        self.kernels_ready = True
        self._wake()

    def run(self, folder: RunFolder) -> LocalJob:
        self.tidy()
        process = next((process for process in self._processes if process.is_free()), None)
        if process is None:
            process = _WarmProcess(self._on_free)
            self._processes.append(process)
        return process.run(folder)

    def tidy(self) -> None:
        """Forget the dead, and give back the memory of all but one that has long been idle."""
        if not self.kernels_ready and time.monotonic() > self._explain_wait_at:
            _log.info("Compiling the solver's kernels, as on every first start; runs wait for it")
            self._explain_wait_at = math.inf
        for process in self._processes[::-1]:
            idle = process.is_free() and time.monotonic() - process.used_at > _IDLE_SECONDS
            if process.child.poll() is not None or (idle and len(self._processes) > 1):
                process.end()
                self._processes.remove(process)

    def close(self) -> None:
        for process in self._processes:
            process.end()
