"""Whether the broker and a worker answer."""

import socket
from contextlib import closing

from sqlalchemy.orm import Session

from rollforward_server._queue.broker import broker_url
from rollforward_server._queue.doorbell import celery_app
from rollforward_server._queue.heartbeat import live_workers
from rollforward_server._settings import Settings
from rollforward_server._storage.database import Database


def broker_trouble(settings: Settings) -> str | None:
    try:
        with celery_app(broker_url(settings)).connection_for_write() as connection:
            connection.connect()
    except Exception as error:
        return str(error) or type(error).__name__
    return None


def broker_answers(settings: Settings) -> bool:
    return broker_trouble(settings) is None


def worker_answers(session: Session, settings: Settings) -> bool:
    return bool(live_workers(session, settings))


def worker_is_here(settings: Settings) -> bool:
    with closing(Database(settings)) as database, database.read() as session:
        return any(it.host == socket.gethostname() for it in live_workers(session, settings))
