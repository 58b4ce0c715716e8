"""A whole archive as one zip file: an SQLite copy of its database, its meshes, logs and fields.

Since the copy is an ordinary database, the ordinary migrations bring an old backup up to date.
"""

import json
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath

from sqlalchemy import func, select
from sqlalchemy.exc import DatabaseError

from rollforward_server._operations.copying import copy_rows, holds_nothing
from rollforward_server._operations.schema import require_current_schema, stored_revision
from rollforward_server._settings import Settings
from rollforward_server._storage.database import Database
from rollforward_server._storage.migration import migrate
from rollforward_server._storage.tables import Run

BACKUP_FORMAT = 1
_MANIFEST = "backup.json"
_DATABASE = "archive.sqlite"
# Events are in the database, and a launcher's files would point a restored run at a foreign job.
_FILES = (
    "meshes/**/*",
    "runs/*/run.json",
    "runs/*/solver.log",
    "runs/*/faults.jsonl",
    "runs/*/fields/*",
)


class BackupError(ValueError):
    """A backup cannot be written or restored; nothing was changed."""


def write_backup(settings: Settings, file: Path) -> int:
    """Safe while the server runs. Returns the number of runs."""
    if file.exists():
        raise BackupError(f"{file} exists already. Choose another name, or remove it.")
    if not file.parent.is_dir():
        raise BackupError(f"There is no folder {file.parent}.")
    if settings.database_url or stored_revision(settings) is None:
        require_current_schema(settings)
    with tempfile.TemporaryDirectory(dir=file.parent, prefix=".backup-") as folder:
        copy = Settings(data_dir=Path(folder))
        _snapshot(settings, copy)
        draft = copy.data_dir / "backup.zip"
        draft.touch(0o600)  # It holds the hashes of passwords.
        with zipfile.ZipFile(
            draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as backup:
            backup.writestr(_MANIFEST, json.dumps({"format": BACKUP_FORMAT}))
            backup.write(copy.sqlite_file, _DATABASE)
            for path in (path for pattern in _FILES for path in settings.data_dir.glob(pattern)):
                with suppress(FileNotFoundError):  # Someone has just emptied the bin.
                    backup.write(path, path.relative_to(settings.data_dir))
        draft.rename(file)
        return _count_runs(copy)


def restore_backup(settings: Settings, file: Path) -> int:
    """Into an empty archive, on either database. Returns the number of runs."""
    try:
        with zipfile.ZipFile(file) as backup:
            files = _checked_files(backup, file)
            migrate(settings)
            settings.data_dir.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=settings.data_dir, prefix=".restore-") as folder:
                backup.extractall(folder, [_DATABASE, *files])
                copy = Settings(data_dir=Path(folder))
                _bring_up_to_date(copy)
                _move_in(copy, files, settings)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise BackupError(f"{file} is no backup, or is damaged: {error}.") from None
    return _count_runs(settings)


def _snapshot(settings: Settings, copy: Settings) -> None:
    if settings.database_url is None:
        # Page by page is much faster than row by row, and writers wait meanwhile.
        with (
            closing(sqlite3.connect(settings.sqlite_file, timeout=60)) as original,
            closing(sqlite3.connect(copy.sqlite_file)) as duplicate,
        ):
            original.backup(duplicate)
        return
    migrate(copy)
    with (
        closing(Database(settings)) as source,
        closing(Database(copy)) as target,
        source.read() as reading,
        target.write() as writing,
    ):
        copy_rows(reading.connection(), writing.connection())


def _checked_files(backup: zipfile.ZipFile, file: Path) -> list[str]:
    try:
        version = json.loads(backup.read(_MANIFEST))["format"]
        backup.getinfo(_DATABASE)
    except (KeyError, TypeError, ValueError):
        raise BackupError(
            f"{file} is no backup. For a bundle of runs, use `rollforward import`."
        ) from None
    if version != BACKUP_FORMAT:
        raise BackupError(f"{file} has backup format {version}; upgrade Rollforward to read it.")
    files = [
        entry.filename
        for entry in backup.infolist()
        if entry.filename not in (_MANIFEST, _DATABASE) and not entry.is_dir()
    ]
    for name in files:
        if not name.startswith(("meshes/", "runs/")) or ".." in PurePosixPath(name).parts:
            raise BackupError(f"{file} holds {name!r}, which has no place in an archive.")
    return list(dict.fromkeys(files))


def _bring_up_to_date(copy: Settings) -> None:
    try:
        migrate(copy)
    except DatabaseError as error:
        raise BackupError(f"The backup's database is damaged: {error.orig}.") from None


def _move_in(copy: Settings, files: list[str], settings: Settings) -> None:
    with (
        closing(Database(copy)) as source,
        closing(Database(settings)) as target,
        source.read() as reading,
        target.write() as writing,
    ):
        if not holds_nothing(writing.connection()):
            raise BackupError(
                "The archive is not empty. Restore into a new data folder or database; "
                "to add runs to this one, use `rollforward export` and `rollforward import`."
            )
        copy_rows(reading.connection(), writing.connection())
        for name in files:
            (settings.data_dir / name).parent.mkdir(parents=True, exist_ok=True)
            (copy.data_dir / name).replace(settings.data_dir / name)


def _count_runs(settings: Settings) -> int:
    with closing(Database(settings)) as database, database.read() as session:
        return session.scalars(select(func.count()).select_from(Run)).one()
