"""Runs for a caller that waits for each: in this process, or in batches that it starts."""

import os
import select
import subprocess
import tempfile
import time
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from rollforward._errors import ScenarioError
from rollforward._kernels.cache import is_cold
from rollforward._records.events import Event, Failed, apply_event, read_events
from rollforward._records.results import Result
from rollforward._run import launch
from rollforward._run.batch import Entry, exit_status
from rollforward._run.folder import RunFolder, new_folder
from rollforward._run.journal import Journal, Listener
from rollforward._run.lifeline import this_process
from rollforward._run.piloted import LocalBatch
from rollforward._run.sharing import cycles_to_keep
from rollforward._scenario.model import Scenario
from rollforward._scenario.plugins import find

if TYPE_CHECKING:
    from rollforward._run.shared import Shared

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 5
_MOST_BATCHES = 2  # Idle ranks hold memory, and a study may vary their number.


class Runner(ExitStack):
    """Use it in a `with` block, whose end leaves no process."""

    def __init__(self, many: bool) -> None:
        super().__init__()
        self._many = many
        self._batches: dict[int, LocalBatch] = {}
        """By their processes, with the one used last at the end."""

    def solve(
        self,
        scenario: Scenario,
        on_event: Listener | None,
        path: Path | None = None,
        later: Sequence[Scenario] = (),
    ) -> Result:
        """`later` are the runs that will follow, and might share this one's first cycles."""
        keep_cycles = cycles_to_keep(scenario, later)
        # Only another process can load a plug-in anew for each run, and outlive its crash.
        loaded = self._many and find(scenario.recovery.strategy).source.kind in ("file", "package")
        if scenario.processes == 1 and not loaded:
            self._shared.keep_cycles = keep_cycles
            return self._in_this_process(scenario, on_event, path)
        if scenario.processes > 1:
            _check_launcher(scenario)
        with tempfile.TemporaryDirectory(dir=self._scratch) as temporary:
            folder = new_folder(path or Path(temporary), scenario)
            # Ranks on other hosts may see the caller's folder, and not the temporary ones.
            batch = self._batch_of(scenario.processes, folder.path if path else self._scratch)
            try:
                batch.place_for(folder.path).fill(Entry(str(folder.path), keep_cycles=keep_cycles))
                return _follow(batch, folder, on_event)
            finally:
                if not batch.is_free():
                    self._end(scenario.processes)

    @cached_property
    def _shared(self) -> "Shared":
        from rollforward._run.shared import Shared

        return Shared(keeps=self._many)

    @cached_property
    def _scratch(self) -> Path:
        scratch = self.enter_context(tempfile.TemporaryDirectory(prefix="rollforward-"))
        self.callback(self._end_all)
        return Path(scratch)

    def _in_this_process(
        self, scenario: Scenario, on_event: Listener | None, path: Path | None
    ) -> Result:
        from rollforward._parallel.communicator import SoloJob
        from rollforward._run.rank import take_part
        from rollforward._run.running import failure

        result = Result(id=str(uuid.uuid4()), scenario=scenario)
        in_listener = False

        def listen(event: Event) -> None:
            nonlocal in_listener
            apply_event(result, event)
            if on_event:
                in_listener = True
                on_event(event)
                in_listener = False

        journal = Journal(new_folder(path, scenario, result.id) if path else None, listen)
        try:
            take_part(SoloJob(), result.id, scenario, journal, self._shared)
        except Exception as error:
            if in_listener:
                raise
            journal.write([failure(error)])
            if isinstance(error, ScenarioError):
                raise
        return result

    def _batch_of(self, processes: int, parent: Path) -> LocalBatch:
        if processes in self._batches and not self._batches[processes].is_free():
            self._end(processes)
        if processes not in self._batches:
            if len(self._batches) == _MOST_BATCHES:
                self._end(next(iter(self._batches)))
            environment = os.environ | launch.job_environment()
            if is_cold():
                subprocess.run(launch.prepare_command(), env=environment, capture_output=True)
            batch = LocalBatch(parent, processes, environment, caller=this_process())
        else:
            batch = self._batches.pop(processes)
        self._batches[processes] = batch
        return batch

    def _end(self, processes: int) -> None:
        batch = self._batches.pop(processes)
        with batch.bell:
            batch.end()

    def _end_all(self) -> None:
        for processes in list(self._batches):
            self._end(processes)


def load_solver() -> None:
    """Import now what a run in this process needs."""
    import_module("rollforward._run.running")
    import_module("rollforward._run.shared")


def _check_launcher(scenario: Scenario) -> None:
    if "OMPI_COMM_WORLD_SIZE" in os.environ:  # its mpiexec cannot be started inside itself
        message = f"the scenario needs {scenario.processes} processes, but mpiexec started 1"
        raise ScenarioError("ranks", message)
    if problem := launch.check_mpi(fault_tolerance=scenario.kills):
        raise ScenarioError("ranks", problem)


def _follow(batch: LocalBatch, folder: RunFolder, on_event: Listener | None) -> Result:
    """Returns once the ranks have done with the run, or should have."""
    result = folder.result()
    mistake = None
    offset = 0
    deadline = float("inf")
    while time.monotonic() < deadline:
        if (status := exit_status(folder.path)) is None:
            status = batch.pilot.poll()
        events, offset = read_events(folder.events, offset)
        for event in events:
            if result.status not in ("queued", "running"):
                break
            apply_event(result, event)
            if on_event:
                on_event(event)
            if isinstance(event, Failed) and event.key is not None:
                mistake = ScenarioError(event.key, event.reason.removeprefix(f"{event.key}: "))
            if event.event in ("finished", "failed"):
                deadline = time.monotonic() + _GRACE_SECONDS
        if status is None:
            if select.select([batch.bell], [], [], _POLL_SECONDS)[0]:
                batch.bell.read(64)
        elif result.status in ("queued", "running"):
            log = launch.log_tail(folder.log) or launch.log_tail(batch.batch.log)
            reason = f"the solver ended with code {status} and no result\n{log}"
            Journal(folder).take_over([Failed(reason=reason.strip())])
        else:
            break
    if mistake:
        raise mistake
    return result
