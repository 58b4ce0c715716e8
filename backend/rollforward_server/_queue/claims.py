"""Which queued run goes next, and the claim that makes it one worker's."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from rollforward_server._launchers.job import Lane
from rollforward_server._queue.heartbeat import Identity
from rollforward_server._storage.columns import now
from rollforward_server._storage.tables import ACTIVE, Run


@dataclass(frozen=True)
class CoreLimit:
    """Shared by all workers of one machine. A run that asks for more has the machine alone."""

    cores: int

    def admits(self, session: Session, target: str, host: str, processes: int) -> bool:
        used = session.scalar(
            select(func.sum(Run.processes))
            .where(Run.status.in_(ACTIVE), Run.worker_id.is_not(None), Run.target == target)
            .where(Run.host == host)
        )
        return not used or used + processes <= self.cores


@dataclass(frozen=True)
class JobLimit:
    """Shared by all workers. The rest wait in SQL, where a later single run can pass them."""

    jobs: int

    def admits(self, session: Session, target: str, host: str, processes: int) -> bool:
        used = session.scalar(
            select(func.count(func.coalesce(Run.job_id, Run.id).distinct())).where(
                Run.status.in_(ACTIVE), Run.worker_id.is_not(None), Run.target == target
            )
        )
        return (used or 0) < self.jobs


class Claims:
    """Owners take turns, and so do each owner's studies, with the single runs as one more.

    Nothing passes a run whose turn it is, or runs of one rank would starve a run of many. Only
    a run that joins a Slurm job needs no turn: that job has had one.
    """

    def __init__(self, me: Identity, target: str, limit: CoreLimit | JobLimit) -> None:
        self.me = me
        self.target = target
        self.is_anyone_shut_out = False
        """At the last look, the run in turn did not fit, and none of its kind was under way."""
        self._limit = limit
        self._turns = itertools.count(1)
        self._owner_turn: dict[str | None, int] = {}
        self._lane_turn: dict[tuple[str | None, str | None], int] = {}

    def next_in_turn(self, session: Session, vacancies: Collection[Lane] = ()) -> int | None:
        """The number of the run to start, if there is one and it fits."""
        self.is_anyone_shut_out = False
        for lane in vacancies:
            if joining := session.scalar(self.queued_in(lane, Run.number).limit(1)):
                return int(joining)
        lanes = session.execute(
            select(Run.owner, Run.study_id, func.min(Run.number))
            .where(Run.status == "queued", Run.worker_id.is_(None), Run.target == self.target)
            .group_by(Run.owner, Run.study_id)
        ).all()
        if not lanes:
            self._owner_turn.clear()
            self._lane_turn.clear()
            return None
        number: int = min(
            (self._owner_turn.get(owner, 0), self._lane_turn.get((owner, study), 0), first)
            for owner, study, first in lanes
        )[-1]
        owner, study, processes = session.execute(
            select(Run.owner, Run.study_id, Run.processes).where(Run.number == number)
        ).one()
        if self._limit.admits(session, self.target, self.me.host, processes):
            return number
        held = select(Run.number).where(Run.status.in_(ACTIVE), Run.worker_id.is_not(None))
        own = held.filter_by(target=self.target, owner=owner, study_id=study)
        self.is_anyone_shut_out = session.scalar(own.limit(1)) is None
        return None

    def queued_in(self, lane: Lane, column: Any) -> Select[Any]:
        """This column of a lane's unclaimed runs, in their order."""
        return (
            select(column)
            .where(Run.status == "queued", Run.worker_id.is_(None), Run.target == self.target)
            .filter_by(owner=lane.owner, study_id=lane.study, processes=lane.processes)
            .order_by(Run.number)
        )

    def claim(self, session: Session, vacancies: Collection[Lane] = ()) -> Run | None:
        """Call as the writer: there is only one, so no other worker can take the run meanwhile."""
        number = self.next_in_turn(session, vacancies)
        if number is None:
            return None
        run = session.scalars(select(Run).where(Run.number == number)).one()
        run.worker_id = self.me.id
        run.host = self.me.host
        run.claimed_at = now()
        session.flush()
        turn = next(self._turns)
        self._owner_turn[run.owner] = turn
        self._lane_turn[run.owner, run.study_id] = turn
        return run
