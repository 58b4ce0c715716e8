"""Writing what happens to a run. Each function works inside the caller's write transaction."""

import json
from collections.abc import Iterable, Sequence
from typing import Literal

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from rollforward._facade.jobs import version_in
from rollforward._facade.records import (
    Event,
    Failed,
    Finished,
    Sliced,
    Staffed,
    Started,
    Stepped,
    is_next_step,
)
from rollforward_server._storage.columns import now
from rollforward_server._storage.facets import index_state
from rollforward_server._storage.packing import split_event
from rollforward_server._storage.tables import Run, RunEvent
from rollforward_server._storage.twins import settle

_MOST_BYTES_HELD = 2**24


def store_events(session: Session, run: Run, events: Iterable[Event]) -> None:
    """Store events as `apply_event` would take them: repeats are dropped, and an end is final.

    Move `run.events_offset` in the same transaction, and each line of the file is stored once.
    """
    held = 0
    for event in events:
        if not run.active:
            return
        row = split_event(event)
        if _is_repeat(session, run, event, row):
            continue
        row.run_number = run.number
        session.add(row)
        _summarise(session, run, event)
        held += len(row.packed or b"")
        if held > _MOST_BYTES_HELD:
            session.flush()
            held = 0


def mark_running(session: Session, run: Run) -> None:
    if run.status == "queued":
        run.started_at = run.started_at or now()
        _set_status(session, run, "running")


def end_run(
    session: Session, run: Run, status: Literal["failed", "cancelled"], reason: str | None
) -> None:
    """End a run that gave no result. Its data so far stays, and so does an earlier end."""
    if run.active:
        run.reason = reason
        _set_status(session, run, status)


def cancel_waiting(session: Session, runs: Sequence[Run]) -> None:
    """End runs that no worker has claimed, thousands at a time."""
    for run in runs:
        run.status = "cancelled"
        run.reason = "Cancelled before it started."
        run.finished_at = now()
    announce_status(session, *runs)
    index_state(session, *runs, keys=["status"])


def announce_status(session: Session, *runs: Run) -> None:
    """Tell the streams that follow these runs."""
    rows = [
        {
            "run_number": run.number,
            "kind": "status",
            "body": json.dumps({"event": "status", "status": run.status, "reason": run.reason}),
        }
        for run in runs
    ]
    if rows:
        session.flush()
        session.connection().execute(insert(RunEvent), rows)


def _set_status(session: Session, run: Run, status: str) -> None:
    run.status = status
    if not run.active:
        run.finished_at = now()
    announce_status(session, run)
    index_state(session, run)
    settle(session, run)


def _is_repeat(session: Session, run: Run, event: Event, row: RunEvent) -> bool:
    """After a death, the next writer says again what it cannot be sure was written."""
    if isinstance(event, Stepped):
        return not is_next_step(event.index, run.steps)
    same = select(RunEvent.number).filter_by(
        run_number=run.number, kind=row.kind, position=row.position
    )
    if not isinstance(event, Sliced):
        same = same.filter_by(body=row.body)
    return session.scalar(same.limit(1)) is not None


def _summarise(session: Session, run: Run, event: Event) -> None:
    match event:
        case Started():
            run.dofs = event.dofs
            run.subdomains = event.subdomains
            run.setup_seconds = event.setup_seconds
            if version_in(event.provenance) != run.reusable_by:
                run.reusable_by = None
            mark_running(session, run)
        case Stepped():
            if event.index > run.steps:  # a history with a gap must not stand for later runs
                run.reusable_by = None
            run.steps = event.index + 1
            run.cycles = event.step.cycle
        case Staffed() if event.relaunches:
            run.reusable_by = None
        case Staffed() if any(process.state == "dead" for process in event.processes):
            if not any(fault["mode"] == "kill" for fault in run.scenario["faults"]):
                run.reusable_by = None
        case Finished():
            for name, value in event.summary:
                setattr(run, name, value)
            _set_status(session, run, event.summary.status)
        case Failed():
            end_run(session, run, "failed", event.reason)
