"""Runs on Slurm: those of one lane share a job, as long as they are short."""

import math
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from weakref import WeakValueDictionary

from rollforward._facade.jobs import Batch, Entry, Place, RunFolder
from rollforward._facade.scenarios import Scenario, estimate_size
from rollforward_server._launchers.job import Job, Lane, LaunchError, LauncherUnreachable
from rollforward_server._launchers.slurm_batch import Allocation, BatchedRun
from rollforward_server._launchers.slurm_commands import call
from rollforward_server._launchers.slurm_job import Listing, SlurmJob
from rollforward_server._launchers.slurm_script import (
    SCRIPT_FILE,
    STARTED_MARK,
    batch_script,
    job_name,
    sbatch_command,
)
from rollforward_server._launchers.targets import Target
from rollforward_server._services.checking import read_mesh

_ID_FILE = "slurm_job"
# A rough model of a run on one core, with its set-up and a recovery.
_SECONDS_A_RUN = 0.2
_SECONDS_AN_UNKNOWN = {"cube": 0.5e-6, "shell": 1.5e-6, "file": 2e-6}


class SlurmLauncher:
    def __init__(self, target: Target, batches: Path) -> None:
        """`batches` is the folder for theirs, which the compute nodes must see."""
        self._target = target
        self._batches = batches
        self._listing = cache(Listing)
        self._refused_at = -math.inf
        self._followed: WeakValueDictionary[Batch, Allocation] = WeakValueDictionary()
        self._open: dict[Lane | None, Allocation] = {}

    def ready(self) -> bool:
        return time.monotonic() - self._refused_at > self._target.poll_seconds

    def vacancies(self) -> set[Lane]:
        self._open = {lane: it for lane, it in self._open.items() if lane and it.has_room()}
        return set(filter(None, self._open))

    def make_way(self) -> None:
        """One job at a time gives up its further runs, and one that is running does so sooner."""
        live = [it for it in self._followed.values() if it.state.phase != "ended"]
        if live and not any(it.is_closed for it in live):
            max(live, key=lambda it: len(it.begun)).cut_short()

    def start(
        self,
        folder: RunFolder,
        scenario: Scenario,
        lane: Lane | None = None,
        keep_cycles: Sequence[int] = (),
    ) -> Job:
        entry = Entry(str(folder.path), _modelled_seconds(scenario), list(keep_cycles))
        allocation = self._open.get(lane) if lane else None
        batch = allocation.batch if allocation else self._new_batch(scenario.processes)
        place = Place(batch, allocation.runs if allocation else 0)
        place.note_in(folder.path)
        shutil.copyfile(batch.path / SCRIPT_FILE, folder.path / SCRIPT_FILE)
        place.fill(entry)
        if allocation is None:
            allocation = self._open[lane] = self._submit(batch, scenario.processes)
        allocation.count(entry.work)
        return BatchedRun(allocation, place, folder)

    def attach(self, folder: RunFolder) -> Job | None:
        place = Place.of(folder.path)
        if place is None:  # The first release gave each run a job, in the run's own folder.
            return self._find(Batch(folder.path))
        batch = place.batch
        if allocation := self._followed.get(batch):
            return BatchedRun(allocation, place, folder)
        job = self._find(batch)
        if job is None and (not batch.tickets.exists() or place.withdraw()):
            shutil.rmtree(batch.path, ignore_errors=True)
            return None
        return BatchedRun(self._follow(batch, job or self._job(batch, "unknown")), place, folder)

    def _new_batch(self, processes: int) -> Batch:
        batch = Batch.create(self._batches)
        (batch.path / SCRIPT_FILE).write_text(batch_script(self._target, batch, processes), "utf-8")
        return batch

    def _submit(self, batch: Batch, processes: int) -> Allocation:
        try:
            answer = call(*sbatch_command(self._target, batch, processes))
        except LauncherUnreachable:
            self._refused_at = time.monotonic()
            raise
        except LaunchError:
            shutil.rmtree(batch.path, ignore_errors=True)
            raise
        return self._follow(batch, self._remember(batch, answer.split()[-1]))

    def _follow(self, batch: Batch, job: SlurmJob) -> Allocation:
        allocation = self._followed[batch] = Allocation(batch, job, self._target)
        return allocation

    def _find(self, batch: Batch) -> SlurmJob | None:
        if not (batch.path / SCRIPT_FILE).exists():
            return None
        with suppress(FileNotFoundError):
            if address := (batch.path / _ID_FILE).read_text():
                return self._job(batch, address)
        # The worker died, or sbatch gave no answer, before the id was written down.
        listing = self._listing(self._target.clusters)
        listing.refresh()
        if listed := listing.jobs.get(job_name(batch)):
            return self._remember(batch, f"{listed.id};{listing.cluster}")
        return self._job(batch, "unknown") if (batch.path / STARTED_MARK).exists() else None

    def _remember(self, batch: Batch, address: str) -> SlurmJob:
        with suppress(OSError):  # The job is in the queue, so it must be followed in any case.
            (batch.path / _ID_FILE).write_text(address)
        return self._job(batch, address)

    def _job(self, batch: Batch, address: str) -> SlurmJob:
        """`address` is as sbatch prints it: the id, and after a semicolon any other cluster."""
        job_id, _, cluster = address.partition(";")
        return SlurmJob(job_id, batch, self._listing(cluster), self._target.poll_seconds)


def _modelled_seconds(scenario: Scenario) -> float:
    mesh = read_mesh(scenario.mesh)[0] if scenario.mesh.kind == "file" else None
    unknowns = estimate_size(scenario, mesh).dofs / scenario.ranks
    return _SECONDS_A_RUN + _SECONDS_AN_UNKNOWN[scenario.mesh.kind] * unknowns
