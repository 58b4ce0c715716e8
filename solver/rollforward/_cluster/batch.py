"""`python -m rollforward._cluster.batch BATCH PROCESSES SITE`: the pilot of a Slurm job."""

import subprocess
import sys
from functools import cache, partial
from pathlib import Path

from rollforward._cluster.allocation import TimeLimit, allocated_slots
from rollforward._cluster.launcher import Launcher, choose_library
from rollforward._cluster.site import Site
from rollforward._records.events import Noticed
from rollforward._run.batch import Batch, Entry
from rollforward._run.folder import RunFolder
from rollforward._run.journal import Journal
from rollforward._run.launch import program
from rollforward._run.pilot import Pilot

_SETTLE_SECONDS = 2.0  # When Slurm ends a job, the ranks may hear of it before the pilot.


class Commands:
    """Only the job can choose the launcher's flags: `setup` may bring another MPI."""

    def __init__(self, site: Site, processes: int) -> None:
        self._site = site
        self._processes = processes
        self._hosts = len(allocated_slots())
        self._launcher = cache(partial(Launcher, site))
        self._launcher(False)  # One that cannot be run fails the job, before any run has begun.

    def __call__(self, entry: Entry) -> list[str]:
        folder = RunFolder(Path(entry.folder))
        scenario = folder.order().scenario
        # On one host ULFM takes no network away, and it is the way to outlive an unplanned death.
        wants_ulfm = scenario.kills or scenario.spares > 0 or self._hosts == 1
        launcher = self._launcher(wants_ulfm)
        if self._site.relaunch and (self._hosts > 1 or (scenario.kills and not launcher.has_ulfm)):
            if launcher.can_place:
                arguments = [self._site.model_dump_json(), str(self._processes), str(wants_ulfm)]
                return [*program("_cluster.supervisor"), *arguments]
            text = "No lost host can be survived: the launcher is not srun, Open MPI's or MPICH's."
            Journal(folder).write([Noticed(text=text)])
        return [*launcher.command(self._processes), *program("_run.job")]


def _alone(_: Entry) -> list[str]:
    return program("_run.job")


def main(path: str, processes: str, site_text: str) -> None:
    batch = Batch(Path(path))
    site = Site.model_validate_json(site_text)
    try:
        if site.mpi_library and int(processes) > 1:
            choose_library(site.mpi_library, batch.path / "mpi")
        commands = Commands(site, int(processes)) if int(processes) > 1 else _alone
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
    Pilot(batch, commands, seconds_left=TimeLimit().seconds_left, settle=_SETTLE_SECONDS).work()


if __name__ == "__main__":
    main(*sys.argv[1:])
