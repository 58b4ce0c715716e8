"""`rollforward.solve`: run a scenario here, under the caller's mpiexec, or under our own."""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rollforward._errors import ScenarioError
from rollforward._parallel.communicator import Item, SoloJob
from rollforward._records.events import Event, Failed, apply_event, read_events
from rollforward._records.results import Result
from rollforward._run import launch
from rollforward._run.folder import RunFolder
from rollforward._run.journal import Journal, Listener
from rollforward._run.lifeline import this_process
from rollforward._scenario.loading import load_scenario
from rollforward._scenario.model import Scenario

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]

_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 5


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
    launched = _launched_processes()
    if launched > 1:
        return _under_callers_mpiexec(scenario, on_event, kept, launched)
    checked = load_scenario(scenario)
    if checked.processes == 1:
        return _in_this_process(checked, on_event, kept)
    if "OMPI_COMM_WORLD_SIZE" in os.environ:  # its mpiexec cannot be started inside itself
        message = f"the scenario needs {checked.processes} processes, but mpiexec started 1"
        raise ScenarioError("ranks", message)
    with tempfile.TemporaryDirectory(prefix="rollforward-") as temporary:
        return _under_own_mpiexec(_new_folder(kept or Path(temporary), checked), on_event)


def _launched_processes() -> int:
    sizes = [int(os.environ.get(name, 1)) for name in _LAUNCHER_SIZES]
    if "PMIX_RANK" in os.environ or "mpi4py.MPI" in sys.modules:
        from mpi4py import MPI

        sizes.append(MPI.COMM_WORLD.size if MPI.Is_initialized() and not MPI.Is_finalized() else 1)
    return max(sizes)


def _new_folder(path: Path, scenario: Scenario, run_id: str | None = None) -> RunFolder:
    if RunFolder(path).events.exists():
        raise ScenarioError("", f"{path} holds a run already; choose another folder")
    try:
        return RunFolder.create(path, scenario, run_id)
    except OSError as error:
        raise ScenarioError("", f"cannot write to {path}: {error.strerror}") from None


def _in_this_process(scenario: Scenario, on_event: Listener | None, path: Path | None) -> Result:
    from rollforward._run.job import failure
    from rollforward._run.rank import take_part

    result = Result(id=str(uuid.uuid4()), scenario=scenario)
    in_listener = False

    def listen(event: Event) -> None:
        nonlocal in_listener
        apply_event(result, event)
        if on_event:
            in_listener = True
            on_event(event)
            in_listener = False

    journal = Journal(_new_folder(path, scenario, result.id) if path else None, listen)
    try:
        take_part(SoloJob(), result.id, scenario, journal)
    except Exception as error:
        if in_listener:
            raise
        journal.write([failure(error)])
        if isinstance(error, ScenarioError):
            raise
    return result


def _under_callers_mpiexec(
    source: Source, on_event: Listener | None, path: Path | None, launched: int
) -> Result:
    from mpi4py import MPI

    from rollforward._run.job import mpi_job, run_on_mpi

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
            folder = _or_mistake(lambda: _new_folder(path, scenario, run_id))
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


def _under_own_mpiexec(folder: RunFolder, on_event: Listener | None) -> Result:
    result = folder.result()
    scenario = result.scenario
    environment = os.environ | launch.job_environment()
    if problem := launch.check_mpi(fault_tolerance=scenario.kills):
        raise ScenarioError("ranks", problem)
    with folder.log.open("ab") as log:
        options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        subprocess.run(launch.prepare_command(), env=environment, check=False, **options)
        command = [*launch.job_command(folder, scenario), this_process()]
        job = subprocess.Popen(command, env=environment, start_new_session=True, **options)
    try:
        _follow(job, folder, result, on_event)
    finally:
        launch.stop_job(job.pid)
        job.wait()
    return result


def _follow(
    job: subprocess.Popen[bytes], folder: RunFolder, result: Result, on_event: Listener | None
) -> None:
    offset = 0
    while True:
        ended = job.poll() is not None
        events, offset = read_events(folder.events, offset)
        for event in events:
            apply_event(result, event)
            if on_event:
                on_event(event)
            if isinstance(event, Failed) and event.key is not None:
                raise ScenarioError(event.key, event.reason.removeprefix(f"{event.key}: "))
            if event.event == "finished":
                with suppress(subprocess.TimeoutExpired):
                    job.wait(_GRACE_SECONDS)
            if event.event in ("finished", "failed"):
                return
        if ended:
            reason = f"the solver ended with code {job.returncode} and no result"
            Journal(folder).take_over(
                [Failed(reason=f"{reason}\n{launch.log_tail(folder.log)}".strip())]
            )
        else:
            time.sleep(_POLL_SECONDS)
