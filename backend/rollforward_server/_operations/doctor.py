"""Checks of all that Rollforward depends on. Each failure says how to mend it."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from rollforward._facade.jobs import Batch
from rollforward_server._launchers.job import LaunchError, LauncherUnreachable
from rollforward_server._launchers.local import site_mpiexec
from rollforward_server._launchers.slurm_commands import call
from rollforward_server._launchers.slurm_script import SCRIPT_FILE, batch_script, sbatch_command
from rollforward_server._launchers.targets import Target, load_targets
from rollforward_server._operations.mpi_trial import try_death, try_ranks
from rollforward_server._operations.schema import stored_revision
from rollforward_server._queue.health import broker_trouble
from rollforward_server._queue.heartbeat import live_workers
from rollforward_server._serve.private_broker import broker_program
from rollforward_server._settings import Settings, SettingsError
from rollforward_server._storage.database import Database, sqlite_trouble
from rollforward_server._storage.migration import SchemaError, known_revisions

_GIBIBYTE = 2**30


@dataclass(frozen=True)
class Finding:
    subject: str
    ok: bool
    text: str


def examine(settings: Settings) -> Iterator[Finding]:
    """Changes nothing, and submits no job."""
    yield from _mpi(settings)
    yield _database(settings)
    yield _broker(settings)
    yield _disk(settings.data_dir)
    yield from _slurm(settings)


def _mpi(settings: Settings) -> Iterator[Finding]:
    mpiexec = site_mpiexec(settings)
    if trouble := try_ranks(mpiexec):
        yield Finding("MPI", False, trouble)
        yield Finding("Fault tolerance", False, "It cannot be tried until MPI works.")
        return
    yield Finding("MPI", True, f"{settings.mpiexec or 'The bundled mpiexec'} started two ranks.")
    trouble = try_death(mpiexec)
    yield Finding("Fault tolerance", not trouble, trouble or "A rank outlived a killed one.")


def _database(settings: Settings) -> Finding:
    if not settings.database_url and (trouble := sqlite_trouble()):
        return Finding("Database", False, trouble)
    sqlite = f"SQLite {sqlite3.sqlite_version} ({settings.sqlite_file})"
    kind = "PostgreSQL" if settings.database_url else sqlite
    try:
        revision = stored_revision(settings)
        if revision != known_revisions()[0]:
            state = "is empty" if revision is None else f"has the older schema {revision}"
            return Finding("Database", True, f"{kind} {state}; `serve` or `migrate` sees to that.")
        with closing(Database(settings)) as database, database.read() as session:
            workers = len(live_workers(session, settings))
    except SchemaError as error:
        return Finding("Database", False, str(error))
    except DBAPIError as error:
        remedy = (
            "Check ROLLFORWARD_DATABASE_URL, and that the server runs and lets this machine in."
            if settings.database_url
            else "Check the file's permissions, or `rollforward restore` a backup to a new folder."
        )
        return Finding("Database", False, f"{kind}: {str(error.orig).strip()}\n{remedy}")
    return Finding("Database", True, f"{kind} has schema {revision}. Live workers: {workers}.")


def _broker(settings: Settings) -> Finding:
    trouble = broker_trouble(settings)
    if settings.broker_url:
        remedy = "Check ROLLFORWARD_BROKER_URL, and that Redis runs and lets this machine in."
        text = f"{trouble}\n{remedy}" if trouble else "Redis answers."
        return Finding("Broker", not trouble, text)
    try:
        broker_program()
    except SettingsError as error:
        return Finding("Broker", False, str(error))
    state = "is installed; `serve` starts it" if trouble else "answers"
    return Finding("Broker", True, f"The embedded server {state}.")


def _disk(data_dir: Path) -> Finding:
    existing = next(path for path in (data_dir, *data_dir.parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as trial:
            trial.write(b"?")
    except OSError as error:
        remedy = "Mend that, or choose another folder with --data."
        return Finding("Disk", False, f"Cannot write in {existing}: {error.strerror}.\n{remedy}")
    free = shutil.disk_usage(existing).free / _GIBIBYTE
    text = f"{free:,.1f} GiB are free for {data_dir}."
    if free < 0.5:
        return Finding("Disk", False, f"{text}\nFree some space, or empty the archive's bin.")
    return Finding("Disk", True, text)


def _slurm(settings: Settings) -> Iterator[Finding]:
    try:
        targets = load_targets(settings)
    except SettingsError as error:
        yield Finding("Slurm", False, str(error))
        return
    if not targets:
        yield Finding("Slurm", True, "Not in use; ROLLFORWARD_TARGETS_FILE would name targets.")
    for name, target in targets.items():
        trouble = _target_trouble(target)
        remedy = f"Check [{name}] in {settings.targets_file}, and that `sinfo` works here."
        untried = (
            "Slurm would accept a job. Its python, setup, launch and MPI were not tried:\n"
            f"`rollforward doctor --target {name}` sends a real one."
        )
        text = f"{trouble}\n{remedy}" if trouble else untried
        yield Finding(f"Slurm: {name}", not trouble, text)


def _target_trouble(target: Target) -> str | None:
    with tempfile.TemporaryDirectory() as scratch:
        batch = Batch(Path(scratch))
        (batch.path / SCRIPT_FILE).write_text(batch_script(target, batch, processes=1), "utf-8")
        program, *flags = sbatch_command(target, batch, processes=1)
        try:
            call(program, "--test-only", *flags)
        except (LaunchError, LauncherUnreachable) as error:
            return str(error)
    return None
