"""`python -m rollforward._run.job FOLDER`: the program that a launcher starts on every rank."""

import os
import sys
import traceback
from pathlib import Path
from typing import NoReturn

from rollforward._parallel.team import SoloJob
from rollforward._parallel.watchdog import Watchdog
from rollforward._run.deaths import RunFailed
from rollforward._run.events import Failed
from rollforward._run.folder import RunFolder
from rollforward._run.journal import Journal
from rollforward._run.launch import NO_FAULT_TOLERANCE
from rollforward._run.rank import take_part
from rollforward._run.results import Result
from rollforward._scenario.errors import ScenarioError
from rollforward._scenario.model import Scenario


def failure(error: Exception) -> Failed:
    if isinstance(error, ScenarioError):
        return Failed(reason=str(error), key=error.mistakes[0].key)
    if isinstance(error, MemoryError):
        return Failed(reason="the solver ran out of memory")
    if isinstance(error, RunFailed | OSError):
        return Failed(reason=str(error))
    traceback.print_exception(error)
    return Failed(reason=f"the solver crashed: {type(error).__name__}: {error}")


def scenario_in(folder: RunFolder) -> Scenario:
    scenario = folder.order().scenario
    if scenario.mesh.path is None:
        return scenario
    mesh = scenario.mesh.model_copy(update={"path": str(folder.path / scenario.mesh.path)})
    return scenario.model_copy(update={"mesh": mesh})


def run_here(folder: RunFolder) -> None:
    """A one-process run in this process, without MPI. Its outcome is in the folder's events."""
    journal = Journal(folder)
    try:
        take_part(SoloJob(), folder.order().id, scenario_in(folder), journal)
    except Exception as error:
        journal.write([failure(error)])


def run_on_mpi(run_id: str, scenario: Scenario, journal: Journal) -> Result:
    """This rank's part. Any error but bad input ends the job, since the others would hang."""
    from mpi4py import MPI

    from rollforward._parallel.mpi import MpiJob

    def abort(event: Failed) -> NoReturn:
        try:
            print(f"rank {MPI.COMM_WORLD.rank}: {event.reason}", file=sys.stderr, flush=True)
            journal.write([event])
            MPI.COMM_WORLD.Abort(1)
        finally:
            os._exit(1)

    watchdog = Watchdog(scenario.wait_limit, lambda reason: abort(Failed(reason=reason)))
    try:
        job = MpiJob(watchdog)
        if MPI.COMM_WORLD.size != scenario.processes:
            raise ScenarioError(
                "ranks",
                f"the scenario needs {scenario.processes} processes, but MPI sees "
                f"{MPI.COMM_WORLD.size}; mpiexec must belong to the MPI that mpi4py uses",
            )
        if scenario.kills and not job.tolerant:
            raise ScenarioError("faults", NO_FAULT_TOLERANCE)
        if scenario.clock == "wall" and MPI.Query_thread() != MPI.THREAD_MULTIPLE:
            raise ScenarioError("clock", "the wall clock needs an MPI with MPI_THREAD_MULTIPLE")
        return take_part(job, run_id, scenario, journal)
    except ScenarioError:
        raise
    except Exception as error:
        abort(failure(error))
    finally:
        watchdog.stop()


def main(path: str) -> None:
    folder = RunFolder(Path(path))
    scenario, journal = scenario_in(folder), Journal(folder)
    if scenario.processes == 1:
        run_here(folder)
        return
    try:
        run_on_mpi(folder.order().id, scenario, journal)
    except ScenarioError as error:
        journal.write([failure(error)])


if __name__ == "__main__":
    main(sys.argv[1])
