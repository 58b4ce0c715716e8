"""Transactions that behave alike on SQLite and PostgreSQL: many readers, one writer at a time.

With a single writer, reading and then changing a row is free of races and deadlocks, and ids grow
in the order of their commits, which is what lets an event stream resume from one number.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.orm import Session

from rollforward_server._settings import Settings, SettingsError

OLDEST_SQLITE = (3, 34)
"""RHEL 9's, which the tests run on."""
_WAIT_SECONDS = 60
# A writer whose changes outgrow its cache slows down, and shuts out readers until it ends.
_READER_CACHE_KIB = 2000
_WRITER_CACHE_KIB = 100_000
_WRITER_LOCK = int.from_bytes(b"rollfwd")


class Database:
    """Keep transactions short, and never open one inside another: on SQLite that waits for ever."""

    def __init__(self, settings: Settings) -> None:
        url = settings.database_url
        self.engine = _postgresql(url) if url else _sqlite(settings.sqlite_file)
        self._writer = self.engine.execution_options(writing=True)

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A consistent snapshot."""
        with Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """The only writer until the block ends. It commits, or rolls back on an exception."""
        with Session(self._writer, expire_on_commit=False) as session, session.begin():
            yield session

    def close(self) -> None:
        self.engine.dispose()


def sqlite_trouble() -> str | None:
    if sqlite3.sqlite_version_info >= OLDEST_SQLITE:
        return None
    return (
        f"This Python has SQLite {sqlite3.sqlite_version}, and Rollforward is tested from "
        f"{'.'.join(map(str, OLDEST_SQLITE))} on. Use a newer one, or set ROLLFORWARD_DATABASE_URL."
    )


def _is_writing(connection: Connection) -> bool:
    return bool(connection.get_execution_options().get("writing"))


def _sqlite(file: Path) -> Engine:
    file.parent.mkdir(parents=True, exist_ok=True)
    engine = create_engine(
        URL.create("sqlite", database=str(file)),
        connect_args={"timeout": _WAIT_SECONDS, "isolation_level": None},
        max_overflow=-1,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        # Not WAL: it fails on network file systems, and before SQLite 3.51.3 several writers can
        # corrupt it.
        connection.execute("PRAGMA journal_mode = TRUNCATE")
        connection.execute("PRAGMA foreign_keys = ON")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        writing = _is_writing(connection)
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
        cache = _WRITER_CACHE_KIB if writing else _READER_CACHE_KIB
        connection.exec_driver_sql(f"PRAGMA cache_size = -{cache}")

    return engine


def _postgresql(url: str) -> Engine:
    try:
        address = make_url(url).set(drivername="postgresql+psycopg")
    except ValueError:  # Its text may quote a part of the password.
        raise SettingsError(
            "ROLLFORWARD_DATABASE_URL: must read postgresql://USER:PASSWORD@HOST:PORT/NAME, "
            "with a number as the port, and %40 for an @ in the password"
        ) from None
    options = {
        "connect_timeout": 10,
        "client_encoding": "utf8",  # Else a SQL_ASCII database gives bytes for text.
        "prepare_threshold": None,  # PgBouncer hands each transaction to another connection.
    }
    # A thread has at most one transaction, so the threads limit the connections.
    engine = create_engine(address, connect_args=options, pool_pre_ping=True, max_overflow=-1)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if not _is_writing(connection):
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            return
        # The second limit frees the lock from a writer that froze or lost its network.
        connection.exec_driver_sql(
            f"SET LOCAL lock_timeout = '{2 * _WAIT_SECONDS}s';"
            f"SET LOCAL idle_in_transaction_session_timeout = '{_WAIT_SECONDS}s';"
            f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})"
        )

    return engine
