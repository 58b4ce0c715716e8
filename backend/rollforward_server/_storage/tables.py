"""The archive's tables. A change here needs a revision in `migrations/`."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey, Index, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from rollforward_server._storage.columns import Base, now

ACTIVE = ("queued", "running")
_NEVER_REUSE_NUMBERS = {"sqlite_autoincrement": True}


class Run(Base):
    __tablename__ = "runs"
    __table_args__ = _NEVER_REUSE_NUMBERS

    number: Mapped[int] = mapped_column(primary_key=True)
    """The order of arrival in this archive; `id` is the same in every archive."""
    id: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    scenario: Mapped[dict[str, Any]]
    given: Mapped[dict[str, Any]]
    """The scenario before its defaults were filled in."""
    content_hash: Mapped[str] = mapped_column(index=True)
    reusable_by: Mapped[str | None]
    """The solver version that would compute this very result again, if any."""
    reused_from: Mapped[str | None]
    owner: Mapped[str | None]
    study_id: Mapped[str | None] = mapped_column(index=True)
    """The study that first queued it."""

    status: Mapped[str] = mapped_column(default="queued", index=True)
    reason: Mapped[str | None]
    dofs: Mapped[int | None]
    subdomains: Mapped[int | None]
    cycles: Mapped[int] = mapped_column(default=0)
    crossing: Mapped[float | None]
    seconds: Mapped[float | None]
    setup_seconds: Mapped[float | None]
    error_max: Mapped[float | None]
    eigenvalue_min: Mapped[float | None]
    eigenvalue_max: Mapped[float | None]
    protection_bytes: Mapped[int | None]
    protection_traffic: Mapped[int | None]
    steps: Mapped[int] = mapped_column(default=0)
    twin_hash: Mapped[str | None] = mapped_column(index=True)
    """Once it has ended, the content hash of its fault-free twin, which may be its own."""
    delay: Mapped[float | None]
    struck: Mapped[bool] = mapped_column(default=False, server_default=false())
    """By a fault that its scenario does not hold."""
    mesh_name: Mapped[str | None]

    tags: Mapped[list[str]] = mapped_column(default=list)
    starred: Mapped[bool] = mapped_column(default=False)
    note: Mapped[str] = mapped_column(default="")
    binned: Mapped[bool] = mapped_column(default=False)

    target: Mapped[str] = mapped_column(default="local")
    processes: Mapped[int]
    cancel_requested: Mapped[bool] = mapped_column(default=False)
    worker_id: Mapped[str | None]
    host: Mapped[str | None]
    events_offset: Mapped[int] = mapped_column(default=0)
    """Bytes of the folder's event file that are stored already."""
    job_id: Mapped[str | None]
    job_state: Mapped[str | None]

    created_at: Mapped[datetime] = mapped_column(default=now)
    claimed_at: Mapped[datetime | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]

    @property
    def active(self) -> bool:
        return self.status in ACTIVE

    @property
    def queue_seconds(self) -> float | None:
        """The job's wait in its target's queue."""
        if self.claimed_at is None or self.started_at is None:
            return None
        return max(0.0, (self.started_at - self.claimed_at).total_seconds())


class RunEvent(Base):
    """A solver's event, or a change of status."""

    __tablename__ = "events"
    __table_args__ = (
        Index(None, "run_number", "number"),
        Index(None, "run_number", "kind", "position"),
        _NEVER_REUSE_NUMBERS,
    )

    number: Mapped[int] = mapped_column(primary_key=True)
    run_number: Mapped[int] = mapped_column(ForeignKey("runs.number", ondelete="CASCADE"))
    kind: Mapped[str]
    position: Mapped[int] = mapped_column(default=0)
    """The index of a step or recovery, or the cycle of a slice."""
    body: Mapped[str]
    """JSON, with the arrays left out."""
    packed: Mapped[bytes | None]
    """The arrays, as little-endian doubles."""


class Facet(Base):
    """The search index: one parameter, figure, tag or word of a run."""

    __tablename__ = "facets"
    __table_args__ = (
        Index(None, "key", "text", "value", "run_number"),
        {"sqlite_with_rowid": False},
    )

    run_number: Mapped[int] = mapped_column(
        ForeignKey("runs.number", ondelete="CASCADE"), primary_key=True
    )
    key: Mapped[str] = mapped_column(primary_key=True)
    text: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[float] = mapped_column(primary_key=True)


class Study(Base):
    __tablename__ = "studies"
    __table_args__ = _NEVER_REUSE_NUMBERS

    number: Mapped[int] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    given: Mapped[dict[str, Any]]
    axes: Mapped[dict[str, Any]]
    owner: Mapped[str | None]
    cancelled: Mapped[bool] = mapped_column(default=False)
    binned: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[datetime] = mapped_column(default=now)


class Member(Base):
    """A run's place in a study. Studies share runs."""

    __tablename__ = "members"

    study_number: Mapped[int] = mapped_column(
        ForeignKey("studies.number", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    run_number: Mapped[int] = mapped_column(ForeignKey("runs.number"), index=True)
    label: Mapped[str]
    role: Mapped[str]
    values: Mapped[dict[str, Any]]
    twin: Mapped[int | None]
    no_recovery: Mapped[int | None]
    """Both are positions in the same study."""

    run: Mapped[Run] = relationship(lazy="joined", innerjoin=True)


class Upload(Base):
    """A mesh file, named after its content."""

    __tablename__ = "uploads"

    path: Mapped[str] = mapped_column(primary_key=True)
    """Below the data folder. Scenarios give it as their `mesh.path`."""
    name: Mapped[str]
    size: Mapped[int]
    created_at: Mapped[datetime] = mapped_column(default=now)


class Submission(Base):
    """What an idempotency key has made."""

    __tablename__ = "submissions"

    key: Mapped[str] = mapped_column(primary_key=True)
    request_hash: Mapped[str]
    made: Mapped[str] = mapped_column(index=True)


class Worker(Base):
    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(primary_key=True)
    host: Mapped[str]
    pid: Mapped[int]
    heartbeat_at: Mapped[datetime]


class User(Base):
    """Never deleted, only disabled, so that an owner's name keeps its meaning."""

    __tablename__ = "users"

    name: Mapped[str] = mapped_column(primary_key=True)
    password_hash: Mapped[str]
    role: Mapped[str]
    disabled: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[datetime] = mapped_column(default=now)


class Token(Base):
    """An API token or, if it expires, a browser's log-in. Only its digest is kept."""

    __tablename__ = "tokens"

    id: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str] = mapped_column(unique=True)
    user: Mapped[str] = mapped_column(ForeignKey("users.name"), index=True)
    name: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)
    expires_at: Mapped[datetime | None]


class LoginAttempt(Base):
    __tablename__ = "login_attempts"

    number: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    address: Mapped[str]
    made_at: Mapped[datetime] = mapped_column(default=now, index=True)
