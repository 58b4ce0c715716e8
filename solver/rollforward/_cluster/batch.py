"""`python -m rollforward._cluster.batch FOLDER SITE`: what a batch script runs after its set-up."""

import os
import sys
from pathlib import Path

from rollforward._cluster.allocation import allocated_slots
from rollforward._cluster.launcher import Launcher, choose_library
from rollforward._cluster.site import Site
from rollforward._records.events import Failed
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
    command = [*launcher.command(scenario.processes), *rank_program(folder)]
    os.execvp(command[0], command)


def main(path: str, site: str) -> int:
    folder = RunFolder(Path(path))
    try:
        return run_job(folder, Site.model_validate_json(site))
    except OSError as error:
        Journal(folder).take_over([Failed(reason=str(error))])
        return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
