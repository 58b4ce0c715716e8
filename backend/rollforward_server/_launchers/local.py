"""Runs on the worker's own machine: in a warm process, or under mpiexec."""

import shlex
import socket
import subprocess
from collections.abc import Callable

from rollforward._facade.jobs import RunFolder, check_mpi, cores, job_command
from rollforward._facade.scenarios import Scenario
from rollforward_server._launchers.job import EXIT_FILE, Job, LaunchError, solver_environment
from rollforward_server._launchers.local_job import DistantJob, LocalJob, ProcessMark
from rollforward_server._launchers.warm_pool import WarmPool
from rollforward_server._settings import Settings

# The shell waits for the word to go, so a worker that dies before writing the mark starts nothing.
_WRAPPER = f'read go || exit; "$@" < /dev/null; echo $? > {EXIT_FILE}'
_SILENT_TIMEOUTS = 6


def local_cores(settings: Settings) -> int:
    return settings.cores or cores()


def site_mpiexec(settings: Settings) -> list[str] | None:
    return shlex.split(settings.mpiexec) if settings.mpiexec else None


class LocalLauncher:
    def __init__(self, settings: Settings, wake: Callable[[], None]) -> None:
        self._mpiexec = site_mpiexec(settings)
        self._patience = _SILENT_TIMEOUTS * settings.worker_timeout
        self._pool = WarmPool(wake)

    def ready(self) -> bool:
        self._pool.tidy()
        return self._pool.kernels_ready

    def start(self, folder: RunFolder, scenario: Scenario) -> Job:
        if scenario.processes == 1:
            return self._pool.run(folder)
        if trouble := check_mpi(self._mpiexec, fault_tolerance=scenario.kills):
            raise LaunchError(trouble)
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
