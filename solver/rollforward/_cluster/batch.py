"""`python -m rollforward._cluster.batch FOLDER SITE`: what a batch script runs after its set-up."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from rollforward._cluster.allocation import allocated_slots
from rollforward._cluster.launcher import Launcher, choose_library
from rollforward._cluster.placement import Placement
from rollforward._cluster.site import Site
from rollforward._cluster.supervisor import Supervisor
from rollforward._records.events import Failed, Noticed
from rollforward._run.folder import RunFolder
from rollforward._run.journal import Journal
from rollforward._run.launch import rank_program


def run_job(folder: RunFolder, site: Site) -> int:
    """The job's exit status."""
    scenario = folder.order().scenario
    slots = allocated_slots()
    if site.mpi_library:
        choose_library(site.mpi_library, folder.path / "mpi")
    # On one host ULFM takes no network away, and it is the way to outlive an unplanned death.
    launcher = Launcher(site, wants_ulfm=scenario.kills or scenario.spares > 0 or len(slots) == 1)
    needs_supervisor = len(slots) > 1 or (scenario.kills and not launcher.has_ulfm)
    if site.relaunch and needs_supervisor:
        if launcher.can_place:
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            placement = Placement(slots, scenario.processes, site.spare_hosts)
            return 0 if Supervisor(folder, site, launcher, placement).run() else 1
        text = "No lost host can be survived: the launcher is not srun, Open MPI's or MPICH's."
        Journal(folder).write([Noticed(text=text)])
    command = [*launcher.command(scenario.processes), *rank_program(folder)]
    return os.execvp(command[0], command)


def main(path: str, site: str) -> int:
    folder = RunFolder(Path(path))
    try:
        return run_job(folder, Site.model_validate_json(site))
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        Journal(folder).take_over([Failed(reason=str(error))])
        return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
