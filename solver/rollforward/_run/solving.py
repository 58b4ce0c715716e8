"""`rollforward.solve`: run a scenario here, under the caller's mpiexec, or under our own."""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rollforward._run import launch
from rollforward._run.events import Event, Failed, apply_event, read_events
from rollforward._run.folder import RunFolder
from rollforward._run.journal import Journal, Listener
from rollforward._run.results import Result
from rollforward._scenario.errors import ScenarioError
from rollforward._scenario.loading import load_scenario
from rollforward._scenario.model import Scenario

_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 5


def solve(
    scenario: Scenario | Mapping[str, Any] | str | os.PathLike[str],
    *,
    on_event: Listener | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a scenario, given as a Scenario, a mapping or a file's path, and return its result.

    `on_event` is called with each event as it happens. `folder` keeps the events and VTU files.
    Bad input raises ScenarioError; any other failure gives the status "failed" and a reason.
    Under mpiexec all ranks call this together, and a scenario with `ranks = 1` uses them all.
    """
    checked = load_scenario(scenario)
    kept = None if folder is None else Path(folder)
    if _launched_processes() > 1:
        return _under_callers_mpiexec(checked, on_event, kept)
    if checked.processes == 1:
        return _in_this_process(checked, on_event, kept)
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
    from rollforward._parallel.team import SoloJob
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

    journal = Journal(path and _new_folder(path, scenario, result.id), listen)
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
    scenario: Scenario, on_event: Listener | None, path: Path | None
) -> Result:
    from mpi4py import MPI

    from rollforward._run.job import run_on_mpi

    world, run_id = MPI.COMM_WORLD, str(uuid.uuid4())
    if scenario.ranks == 1 and world.size > scenario.spares:
        scenario = scenario.model_copy(update={"ranks": world.size - scenario.spares})
    folder: RunFolder | ScenarioError | None = None
    if path and world.rank == 0:
        try:
            folder = _new_folder(path, scenario, run_id)
        except ScenarioError as error:
            folder = error
    run_id, folder = world.bcast((run_id, folder))
    if isinstance(folder, ScenarioError):
        raise folder
    return run_on_mpi(run_id, scenario, Journal(folder, on_event))


def _under_own_mpiexec(folder: RunFolder, on_event: Listener | None) -> Result:
    result = folder.result()
    scenario, environment = result.scenario, os.environ | launch.job_environment()
    if problem := launch.check_mpi(fault_tolerance=scenario.kills):
        raise ScenarioError("ranks", problem)
    with folder.log.open("ab") as log:
        options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        subprocess.run(launch.prepare_command(), env=environment, check=False, **options)
        command = launch.job_command(folder, scenario)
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
