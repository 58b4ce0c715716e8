"""A worker's sign of life, and the takeover of runs whose worker has none."""

import logging
import os
import socket
import uuid
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import timedelta

import psutil
from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from rollforward_server._settings import Settings
from rollforward_server._storage.columns import now
from rollforward_server._storage.tables import ACTIVE, Run, Worker

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Identity:
    id: str = field(default_factory=lambda: str(uuid.uuid4()))
    host: str = field(default_factory=socket.gethostname)
    pid: int = field(default_factory=os.getpid)


def beat(session: Session, me: Identity) -> None:
    session.merge(Worker(id=me.id, host=me.host, pid=me.pid, heartbeat_at=now()))


def sign_off(session: Session, me: Identity) -> None:
    """Others may take this worker's runs at once."""
    session.execute(delete(Worker).where(Worker.id == me.id))


def live_workers(session: Session, settings: Settings) -> list[Worker]:
    since = now() - timedelta(seconds=settings.worker_timeout)
    return [worker for worker in _not_known_dead(session) if worker.heartbeat_at > since]


def _not_known_dead(session: Session) -> list[Worker]:
    """On this machine there is no need to wait for the timeout: the process is there or not."""
    here = socket.gethostname()
    workers = session.scalars(select(Worker))
    return [worker for worker in workers if worker.host != here or psutil.pid_exists(worker.pid)]


def adopt_orphans(
    session: Session, settings: Settings, me: Identity, targets: Collection[str], *, steady: bool
) -> None:
    """Take over the runs of dead workers. The dispatchers then attach to their jobs.

    Silence counts only if our own beats have been `steady` for a whole timeout: a database that
    was down or busy has silenced everyone.
    """
    workers = live_workers(session, settings) if steady else _not_known_dead(session)
    alive = [worker.id for worker in workers]
    session.execute(delete(Worker).where(Worker.id.not_in(alive)))
    is_held = Run.status.in_(ACTIVE) & Run.target.in_(targets) & Run.worker_id.is_not(None)
    is_orphan = is_held & Run.worker_id.not_in(alive)
    adopted = session.scalars(select(Run.id).where(is_orphan)).all()  # RETURNING needs SQLite 3.35.
    session.execute(update(Run).where(is_orphan).values(worker_id=me.id))
    for run_id in adopted:
        _log.info("Took over a run whose worker is gone", extra={"run": run_id})
