"""The events of a set of runs, read on from a number."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from rollforward_server._services.runs import run_rows
from rollforward_server._services.studies import study_row
from rollforward_server._storage.tables import ACTIVE, Member, Run, RunEvent

_BATCH = 1000


class News(NamedTuple):
    events: Sequence[tuple[int, str, str, str]]
    """The number, the run's id, the kind and the JSON of each."""
    position: int
    """Nothing up to this number is still to come."""
    more: bool
    ended: bool


def latest_event(session: Session) -> int:
    return session.scalar(select(func.max(RunEvent.number))) or 0


def these_runs(session: Session, run_ids: Sequence[str]) -> Select[int]:
    numbers = [run.number for run in run_rows(session, run_ids)]
    return select(Run.number).where(Run.number.in_(numbers)).correlate(None)


def runs_of_study(session: Session, study_id: str) -> Select[int]:
    return select(Member.run_number).filter_by(study_number=study_row(session, study_id).number)


def read_news(session: Session, runs: Select[int], after: int) -> News:
    events = session.execute(
        select(RunEvent.number, Run.id, RunEvent.kind, RunEvent.body)
        .join(Run)
        .where(RunEvent.run_number.in_(runs), RunEvent.number > after)
        .order_by(RunEvent.number)
        .limit(_BATCH)
    ).all()
    if len(events) == _BATCH:
        return News(events, events[-1][0], more=True, ended=False)
    active = select(Run.number).where(Run.number.in_(runs), Run.status.in_(ACTIVE))
    ended = session.scalar(active.limit(1)) is None
    return News(events, max(after, latest_event(session)), more=False, ended=ended)
