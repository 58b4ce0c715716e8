"""Runs on the worker's own machine: in a warm process, or under mpiexec."""

import os
import shlex
import socket
import subprocess
from collections.abc import Callable

import psutil
from rollforward._run.launch import check_mpi, job_command

from rollforward._run.folder import RunFolder
from rollforward._scenario.model import Scenario
from rollforward_server._launchers.job import EXIT_FILE, Job, LaunchError, solver_environment
from rollforward_server._launchers.local_job import DistantJob, LocalJob, ProcessMark
from rollforward_server._launchers.warm_pool import WarmPool
from rollforward_server._settings import Settings

# The shell waits for the word to go, so a worker that dies before writing the mark starts nothing.
_WRAPPER = f'read go || exit; "$@" < /dev/null; echo $? > {EXIT_FILE}'
_SILENT_TIMEOUTS = 6


def local_cores(settings: Settings) -> int:
    if settings.cores:
        return settings.cores
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return min(filter(None, (allowed, psutil.cpu_count(logical=False), os.cpu_count())), default=1)


def site_mpiexec(settings: Settings) -> list[str] | None:
    return shlex.split(settings.mpiexec) if settings.mpiexec else None


class LocalLauncher:
    def __init__(self, settings: Settings, wake: Callable[[], None]) -> None:
        self._mpiexec = site_mpiexec(settings)
        self._patience = _SILENT_TIMEOUTS * settings.worker_timeout
        self._pool = WarmPool(wake)
        self._mpi_has_passed: set[bool] = set()

    def ready(self) -> bool:
        self._pool.tidy()
        return self._pool.kernels_ready

    def start(self, folder: RunFolder, scenario: Scenario) -> Job:
        if scenario.processes == 1:
            return self._pool.run(folder)
        self._check_mpi(fault_tolerance=scenario.kills)
        command = job_command(folder, scenario, mpiexec=self._mpiexec)
        with folder.log.open("ab") as log:
            child = subprocess.Popen(
                ["/bin/sh", "-c", _WRAPPER, "rollforward-job", *command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=folder.path,
                env=solver_environment(),
                start_new_session=True,
            )
        assert child.stdin
        with child.stdin:
            mark = ProcessMark.of(child.pid, warm=False)
            mark.write(folder)
            child.stdin.write(b"go\n")
        return LocalJob(folder, mark, child)

    def attach(self, folder: RunFolder) -> Job | None:
        mark = ProcessMark.read(folder)
        if mark is None:
            return None
        if mark.host != socket.gethostname():
            return DistantJob(folder, mark, self._patience)
        return LocalJob(folder, mark)

    def close(self) -> None:
        self._pool.close()

    def _check_mpi(self, *, fault_tolerance: bool) -> None:
        if fault_tolerance in self._mpi_has_passed:
            return
        if trouble := check_mpi(self._mpiexec, fault_tolerance=fault_tolerance):
            raise LaunchError(trouble)
        self._mpi_has_passed.add(fault_tolerance)
