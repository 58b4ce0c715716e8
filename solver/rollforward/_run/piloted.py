"""A batch on this machine, as the process that started its pilot sees it."""

import os
import shutil
import subprocess
from contextlib import suppress
from itertools import count
from pathlib import Path

from rollforward._run.batch import Batch, Place, exit_status
from rollforward._run.launch import job_command, program, stop_job

_END_SECONDS = 10


class LocalBatch:
    """The ranks start at once. They end when this process does, after the run under way."""

    def __init__(
        self,
        parent: Path,
        processes: int,
        environment: dict[str, str],
        mpiexec: list[str] | None = None,
        caller: str = "",
    ) -> None:
        """With a `caller`, its death ends the run under way too."""
        self.processes = processes
        self.batch = Batch.create(parent)
        self._numbers = count()
        self._folder: Path | None = None
        arguments = [str(self.batch.path), str(os.getpid()), caller]
        with self.batch.log.open("ab") as log:
            self.pilot = subprocess.Popen(
                [*program("_run.pilot"), *arguments, *job_command(processes, mpiexec)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                env=environment,
                start_new_session=True,
            )
        assert self.pilot.stdout
        self.bell = self.pilot.stdout
        """Gives a line when a run has ended. It must be read, and closed."""

    def place_for(self, folder: Path) -> Place:
        """The batch is busy until the run in this folder has ended."""
        self._folder = folder
        return Place(self.batch, next(self._numbers))

    @property
    def is_alive(self) -> bool:
        return self.pilot.poll() is None

    def is_free(self) -> bool:
        if self._folder and (exit_status(self._folder) is not None or not self._folder.exists()):
            self._folder = None
        return self._folder is None and self.is_alive

    def end(self) -> None:
        """Returns when the pilot and its ranks are gone."""
        if self.is_alive:
            self.pilot.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.pilot.wait(_END_SECONDS)
        stop_job(self.pilot.pid)
        self.pilot.wait()
        shutil.rmtree(self.batch.path, ignore_errors=True)
