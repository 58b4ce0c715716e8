"""The check of commands that use an archive but do not migrate it."""

from contextlib import closing

from rollforward_server._settings import Settings
from rollforward_server._storage.database import Database
from rollforward_server._storage.migration import SchemaError, current_revision, known_revisions


def stored_revision(settings: Settings) -> str | None:
    """None if there is no archive yet. Looking does not make one."""
    if settings.database_url is None and not settings.sqlite_file.exists():
        return None
    with closing(Database(settings)) as database, database.read() as session:
        return current_revision(session.connection())


def require_current_schema(settings: Settings) -> None:
    revision, needed = stored_revision(settings), known_revisions()[0]
    if revision is None:
        where = "the database" if settings.database_url else settings.data_dir
        raise SchemaError(f"There is no archive in {where}. `rollforward migrate` makes one.")
    if revision != needed:
        raise SchemaError(
            f"The database has schema {revision}, and this program needs {needed}. "
            "Run `rollforward migrate`."
        )
