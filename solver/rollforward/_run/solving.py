"""`rollforward.solve`: run a scenario here, under the caller's mpiexec, or under our own."""

import os
import sys
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rollforward._errors import ScenarioError
from rollforward._parallel.communicator import Item
from rollforward._records.results import Result
from rollforward._run import launch
from rollforward._run.folder import new_folder
from rollforward._run.journal import Journal, Listener
from rollforward._run.runner import Runner
from rollforward._scenario.loading import load_scenario
from rollforward._scenario.model import Scenario

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]

_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")


def solve(
    scenario: Source,
    *,
    on_event: Listener | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a scenario, given as a Scenario, a mapping or a file's path, and return its result.

    `on_event` is called with each event as it happens. `folder` keeps the events and VTU files.
    Bad input raises ScenarioError; any other failure gives the status "failed" and a reason.
    Under mpiexec all ranks call this together, and a scenario with `ranks = 1` uses them all.
    """
    kept = None if folder is None else Path(folder)
    launched = launched_processes()
    if launched > 1:
        return _under_callers_mpiexec(scenario, on_event, kept, launched)
    with Runner(many=False) as runner:
        return runner.solve(load_scenario(scenario), on_event, kept)


def launched_processes() -> int:
    sizes = [int(os.environ.get(name, 1)) for name in _LAUNCHER_SIZES]
    if "PMIX_RANK" in os.environ or "mpi4py.MPI" in sys.modules:
        from mpi4py import MPI

        sizes.append(MPI.COMM_WORLD.size if MPI.Is_initialized() and not MPI.Is_finalized() else 1)
    return max(sizes)


def _under_callers_mpiexec(
    source: Source, on_event: Listener | None, path: Path | None, launched: int
) -> Result:
    from mpi4py import MPI

    from rollforward._run.running import mpi_job, run_on_mpi

    if MPI.COMM_WORLD.size != launched:
        message = f"{launched} processes were started, but MPI sees {MPI.COMM_WORLD.size}"
        raise ScenarioError("ranks", f"{message}; {launch.WRONG_LAUNCHER}")
    mine = _or_mistake(lambda: load_scenario(source))
    journal = Journal(listener=on_event)
    with mpi_job((mine if isinstance(mine, Scenario) else Scenario()).wait_limit, journal) as job:
        world = job.world
        scenario, *others = map(_unless_mistake, world.allgather(mine))
        if any(other != scenario for other in others):
            raise ScenarioError("", "the ranks were given different scenarios")
        if scenario.ranks == 1 and len(world.members) > scenario.processes:
            ranks = len(world.members) - scenario.spares
            scenario = load_scenario(scenario.model_copy(update={"ranks": ranks}))
        run_id = world.allgather(str(uuid.uuid4()))[0]
        folder = None
        if path and world.rank == 0:
            folder = _or_mistake(lambda: new_folder(path, scenario, run_id))
        journal.folder = _unless_mistake(world.allgather(folder)[0])
        return run_on_mpi(job, run_id, scenario, journal)


def _or_mistake(step: Callable[[], Item]) -> Item | ScenarioError:
    """A mistake may show on one rank alone, so all hear of it before any raises it."""
    try:
        return step()
    except ScenarioError as error:
        return error


def _unless_mistake(outcome: Item | ScenarioError) -> Item:
    if isinstance(outcome, ScenarioError):
        raise outcome
    return outcome
