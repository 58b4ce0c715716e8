"""Bringing a database to this program's schema."""

import sqlite3
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from rollforward_server._settings import Settings
from rollforward_server._storage.database import Database

_SCRIPTS = "rollforward_migrations:."


class SchemaError(ValueError):
    """The database's schema is not the one that this program needs."""


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", _SCRIPTS)
    return config


def known_revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def current_revision(connection: Connection) -> str | None:
    """None for an empty database. One that a newer program made is refused."""
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in known_revisions():
        raise SchemaError(
            f"The database has schema {revision}, from a newer Rollforward; this one knows up to "
            f"{known_revisions()[0]}. Nothing was changed. Upgrade Rollforward."
        )
    return revision


def migrate(settings: Settings) -> Path | None:
    """Upgrade in one transaction, and return the copy that was made of an older SQLite file."""
    with closing(Database(settings)) as database, database.write() as session:
        connection = session.connection()
        revision = current_revision(connection)
        if revision == known_revisions()[0]:
            return None
        copy = None
        if revision is not None and settings.database_url is None:
            copy = settings.sqlite_file.with_name(f"archive-schema-{revision}.sqlite")
            _copy_sqlite(settings.sqlite_file, copy)
        config = _config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        return copy


def _copy_sqlite(file: Path, copy: Path) -> None:
    with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
