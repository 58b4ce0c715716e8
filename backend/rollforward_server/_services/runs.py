"""Reading runs."""

import os
from collections.abc import Sequence
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from rollforward._facade.records import Result, Sliced, apply_event
from rollforward_server._services.archive import Archive
from rollforward_server._services.errors import Conflict, NotFound
from rollforward_server._services.views import Found, RunDetail, RunItem
from rollforward_server._storage.packing import join_event
from rollforward_server._storage.tables import Member, Run, RunEvent, Study

LOG_TAIL_BYTES = 2**16
_FROM_EVENTS = Result.model_fields.keys() - RunItem.model_fields.keys()


def run_rows(session: Session, run_ids: Sequence[str]) -> list[Run]:
    found = {run.id: run for run in session.scalars(select(Run).where(Run.id.in_(run_ids)))}
    try:
        return [found[run_id] for run_id in run_ids]
    except KeyError as error:
        raise NotFound(f"There is no run {error.args[0]!r:.60}.") from None


def run_row(session: Session, run_id: str) -> Run:
    return run_rows(session, [run_id])[0]


def as_item(run: Run) -> RunItem:
    return RunItem.model_validate(run, from_attributes=True)


def get_run(session: Session, run_id: str) -> RunDetail:
    return get_runs(session, [run_id])[0]


def get_runs(session: Session, run_ids: Sequence[str]) -> list[RunDetail]:
    rows = run_rows(session, run_ids)
    items = {run.number: as_item(run) for run in rows}
    results = {number: Result(id=run.id, scenario=run.scenario) for number, run in items.items()}
    field_cycles: dict[int, list[int]] = {number: [] for number in items}
    for number, kind, body in session.execute(
        select(RunEvent.run_number, RunEvent.kind, RunEvent.body)
        .where(RunEvent.run_number.in_(items), RunEvent.kind != "status")
        .order_by(RunEvent.run_number, RunEvent.number)
    ):
        event = join_event(kind, body)
        apply_event(results[number], event)
        if isinstance(event, Sliced):
            field_cycles[number].append(event.cycle)

    def detail(run: Run) -> RunDetail:
        story: dict[str, Any] = {name: results[run.number][name] for name in _FROM_EVENTS}
        return RunDetail(
            **dict(items[run.number]),
            **story,
            given=run.given,
            field_cycles=field_cycles[run.number],
        )

    return [detail(run) for run in rows]


def studies_of(session: Session, run_id: str) -> list[str]:
    query = select(Study.id).join(Member).join(Run).where(Run.id == run_id).order_by(Study.number)
    return list(dict.fromkeys(session.scalars(query)))


def find(session: Session, beginning: str) -> Found:
    """The one run or study whose id begins so."""
    found = [
        Found(kind=kind, id=whole)
        for kind, column in (("run", Run.id), ("study", Study.id))
        for whole in session.scalars(
            select(column).where(column >= beginning, column < f"{beginning}~").limit(2)
        )
    ]
    if not found:
        raise NotFound(f"There is no run or study {beginning!r}.")
    if len(found) > 1:
        raise Conflict(f"Several ids begin with {beginning!r}; give more of it.")
    return found[0]


def is_empty(session: Session) -> bool:
    return session.scalar(select(Run.number).limit(1)) is None


def log_tail(archive: Archive, run_id: str) -> str:
    with archive.read() as session:
        run = run_row(session, run_id)
    try:
        with archive.folder(run.id).log.open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - LOG_TAIL_BYTES))
            return log.read().decode(errors="replace")
    except FileNotFoundError:
        return ""
