"""One run in this process: its scenario, its MPI job, and the event that tells of a failure."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from rollforward._errors import ScenarioError, StrategyError
from rollforward._parallel.communicator import Job, RankDied
from rollforward._parallel.watchdog import Watchdog
from rollforward._records.events import Failed
from rollforward._records.results import Result
from rollforward._run.folder import RunFolder
from rollforward._run.journal import Journal
from rollforward._run.launch import NO_FAULT_TOLERANCE, WRONG_LAUNCHER
from rollforward._run.lifeline import stop_own_mpiexec
from rollforward._run.rank import take_part
from rollforward._run.shared import Shared
from rollforward._scenario import plugins
from rollforward._scenario.model import Scenario


def failure(error: BaseException) -> Failed:
    if isinstance(error, ScenarioError):
        return Failed(reason=str(error), key=error.mistakes[0].key)
    if isinstance(error, MemoryError):
        return Failed(reason="the solver ran out of memory")
    if isinstance(error, RankDied):
        return Failed(reason="a rank died before the others had met")
    if isinstance(error, OSError | StrategyError):
        return Failed(reason=str(error))
    traceback.print_exception(error)
    return Failed(reason=f"the solver crashed: {type(error).__name__}: {error}")


def scenario_in(folder: RunFolder) -> Scenario:
    """Also loads the run's strategy."""
    order = folder.order()
    scenario = order.scenario
    plugins.receive(scenario.recovery.strategy, order.plugin)
    if scenario.mesh.path is None:
        return scenario
    mesh = scenario.mesh.model_copy(update={"path": str(folder.path / scenario.mesh.path)})
    return scenario.model_copy(update={"mesh": mesh})


@contextmanager
def mpi_job(wait_limit: float, journal: Journal) -> Iterator[Job]:
    """Any error but bad input ends all processes, since the others would hang."""
    from mpi4py import MPI

    from rollforward._parallel.mpi import MpiJob

    def abort(event: Failed) -> NoReturn:
        try:
            print(f"rank {MPI.COMM_WORLD.rank}: {event.reason}", file=sys.stderr, flush=True)
            with suppress(Exception):  # a full disk or a broken listener may be the very cause
                journal.write([event])
            stop_own_mpiexec()
        finally:
            MPI.COMM_WORLD.Abort(1)

    watchdog = Watchdog(wait_limit, lambda reason: abort(Failed(reason=reason)))
    try:
        job = MpiJob(watchdog)
        yield job
    except ScenarioError:
        job.close()
        raise
    except BaseException as error:
        abort(failure(error))
    else:
        job.close()
    finally:
        watchdog.stop()


def run_on_mpi(
    job: Job, run_id: str, scenario: Scenario, journal: Journal, shared: Shared | None = None
) -> Result:
    """This rank's part."""
    from mpi4py import MPI

    seen = len(job.world.members)
    started = MPI.COMM_WORLD.size
    if seen != scenario.processes:
        cause = f"only {seen} of {started} are alive" if seen < started else f"MPI sees {seen}"
        advice = f"; {WRONG_LAUNCHER}" if started == 1 else ""
        message = f"the scenario needs {scenario.processes} processes, but {cause}{advice}"
        raise ScenarioError("ranks", message)
    if scenario.kills and not job.tolerant:
        raise ScenarioError("faults", NO_FAULT_TOLERANCE)
    check_threads(scenario)
    return take_part(job, run_id, scenario, journal, shared)


def check_threads(scenario: Scenario) -> None:
    from mpi4py import MPI

    if scenario.clock == "wall" and MPI.Query_thread() != MPI.THREAD_MULTIPLE:
        raise ScenarioError("clock", "the wall clock needs an MPI with MPI_THREAD_MULTIPLE")
