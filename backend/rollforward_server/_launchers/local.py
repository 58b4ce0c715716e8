"""Runs on the worker's own machine, in batches that stay for the next run of their size."""

import logging
import math
import shlex
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Sequence

from rollforward._facade.jobs import (
    Entry,
    LocalBatch,
    RunFolder,
    check_mpi,
    cores,
    prepare_command,
)
from rollforward._facade.scenarios import Scenario
from rollforward_server._launchers.job import Job, Lane, LaunchError, solver_environment
from rollforward_server._launchers.local_job import DistantJob, LocalJob, ProcessMark
from rollforward_server._settings import Settings

_SILENT_TIMEOUTS = 6
_IDLE_SECONDS = 300.0
_IDLE_PROCESSES_A_CORE = 2
_USUAL_START_SECONDS = 7.0
_log = logging.getLogger(__name__)


def local_cores(settings: Settings) -> int:
    return settings.cores or cores()


def site_mpiexec(settings: Settings) -> list[str] | None:
    return shlex.split(settings.mpiexec) if settings.mpiexec else None


class LocalLauncher:
    """A batch gets one run at a time, so whose turn it is decides anew after each."""

    def __init__(self, settings: Settings, wake: Callable[[], None]) -> None:
        self._settings = settings
        self._mpiexec = site_mpiexec(settings)
        self._wake = wake
        self._used_at: dict[LocalBatch, float] = {}
        self._has_kernels = False
        self._explain_wait_at = time.monotonic() + _USUAL_START_SECONDS
        self._compiling = subprocess.Popen(
            prepare_command(), stdin=subprocess.DEVNULL, env=solver_environment()
        )
        threading.Thread(target=self._await_kernels, daemon=True).start()

    def ready(self) -> bool:
        if self._compiling.returncode is None:
            if time.monotonic() > self._explain_wait_at:
                _log.info("Compiling the solver's kernels, as on every first start; runs wait")
                self._explain_wait_at = math.inf
            return False
        if not self._has_kernels:
            self._has_kernels = True
            self._new_batch(1)
        self._tidy()
        return True

    def vacancies(self) -> set[Lane]:
        return set()

    def make_way(self) -> None:
        """A turn is one run already."""

    def start(
        self, folder: RunFolder, scenario: Scenario, lane: Lane, keep_cycles: Sequence[int]
    ) -> Job:
        processes = scenario.processes
        if processes > 1 and (trouble := check_mpi(self._mpiexec, fault_tolerance=scenario.kills)):
            raise LaunchError(trouble)
        fitting = (batch for batch in self._idle() if batch.processes == processes)
        batch = next(fitting, None) or self._new_batch(processes)
        mark = ProcessMark.of(batch.pilot.pid, warm=True)
        mark.write(folder)
        place = batch.place_for(folder.path)
        place.note_in(folder.path)
        place.fill(Entry(str(folder.path), keep_cycles=list(keep_cycles)))
        self._used_at[batch] = time.monotonic()
        return LocalJob(folder, mark, batch.pilot)

    def attach(self, folder: RunFolder) -> Job | None:
        mark = ProcessMark.read(folder)
        if mark is None:
            return None
        if mark.host != socket.gethostname():
            return DistantJob(folder, mark, _SILENT_TIMEOUTS * self._settings.worker_timeout)
        return LocalJob(folder, mark)

    def close(self) -> None:
        """A busy batch belongs to a run, whose worker decides about it."""
        self._compiling.kill()
        for batch in self._used_at:
            if batch.is_free() or not batch.is_alive:
                batch.end()

    def _await_kernels(self) -> None:
        self._compiling.wait()
        self._wake()

    def _new_batch(self, processes: int) -> LocalBatch:
        batch = LocalBatch(self._settings.batches, processes, solver_environment(), self._mpiexec)
        self._used_at[batch] = time.monotonic()
        threading.Thread(target=self._hear, args=[batch], daemon=True).start()
        return batch

    def _hear(self, batch: LocalBatch) -> None:
        with batch.bell:
            for _ in batch.bell:
                self._wake()
        self._wake()

    def _idle(self) -> list[LocalBatch]:
        """The one that was used last comes first."""
        by_use = sorted(self._used_at, key=self._used_at.__getitem__, reverse=True)
        return [batch for batch in by_use if batch.is_free()]

    def _tidy(self) -> None:
        """Forget the dead, and end idle ranks, which hold memory. One process always stays."""
        idle = self._idle()
        ended = [batch for batch in self._used_at if not batch.is_alive]
        staying = next((batch for batch in idle if batch.processes == 1), None)
        room = _IDLE_PROCESSES_A_CORE * local_cores(self._settings)
        for batch in idle:
            room -= batch.processes
            is_stale = time.monotonic() - self._used_at[batch] > _IDLE_SECONDS
            if batch is not staying and (is_stale or (room < 0 and batch is not idle[0])):
                ended.append(batch)
        for batch in set(ended):
            batch.end()
            del self._used_at[batch]
        for batch in self._used_at.keys() - set(idle):
            self._used_at[batch] = time.monotonic()
