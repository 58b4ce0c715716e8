"""A run's per-subdomain values and fields."""

from pathlib import Path

import numpy as np
from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from rollforward._facade.records import FaultSliced, Floats, Sliced
from rollforward_server._services.archive import Archive
from rollforward_server._services.errors import NotFound
from rollforward_server._services.runs import run_row
from rollforward_server._storage.packing import join_event
from rollforward_server._storage.tables import RunEvent


def _events(session: Session, run_id: str, kind: str) -> Select[RunEvent]:
    return select(RunEvent).filter_by(run_number=run_row(session, run_id).number, kind=kind)


def _doubles(event: RunEvent | None) -> Floats:
    return np.frombuffer((event and event.packed) or b"", "<f8")


def nodes(session: Session, run_id: str) -> Floats:
    """n_p; empty until the run has started."""
    return _doubles(session.scalar(_events(session, run_id, "started").limit(1)))


def estimates(session: Session, run_id: str, step: int | None = None) -> tuple[int, Floats]:
    """A step, by default the latest that has estimates, and its η_p."""
    query = _events(session, run_id, "step").where(RunEvent.packed.is_not(None))
    if step is not None:
        query = query.filter_by(position=step)
    event = session.scalar(query.order_by(RunEvent.position.desc()).limit(1))
    if event is None:
        when = "yet" if step is None else f"at step {step}"
        raise NotFound(
            f"The run has no per-subdomain estimates {when}. "
            "Only steps of the phases global, fault and recoupled have them."
        )
    return event.position, _doubles(event)


def all_estimates(session: Session, run_id: str) -> dict[int, Floats]:
    query = _events(session, run_id, "step").where(RunEvent.packed.is_not(None))
    events = session.scalars(query.order_by(RunEvent.position))
    return {event.position: _doubles(event) for event in events}


def slice_at(session: Session, run_id: str, cycle: int) -> Sliced:
    row = session.scalar(_events(session, run_id, "fields").filter_by(position=cycle))
    event = row and join_event(row.kind, row.body, row.packed)
    if not isinstance(event, Sliced):
        raise NotFound(f"No fields were saved after cycle {cycle}; see output.field_cycles.")
    return event


def sliced_faults(session: Session, run_id: str) -> list[int]:
    """The steps of the faults whose error was saved."""
    query = _events(session, run_id, "fault_fields").with_only_columns(RunEvent.position)
    return sorted(set(session.scalars(query)))


def fault_slices(session: Session, run_id: str, step: int) -> list[FaultSliced]:
    """One for each moment of the fault that was saved, in their order."""
    rows = session.scalars(
        _events(session, run_id, "fault_fields").filter_by(position=step).order_by(RunEvent.number)
    )
    events = (join_event(row.kind, row.body, row.packed) for row in rows)
    return list({each.moment: each for each in events if isinstance(each, FaultSliced)}.values())


def vtu_file(archive: Archive, run_id: str, sliced: Sliced) -> Path | None:
    """Looked up in the listing, since a name from an imported event could point anywhere."""
    files = archive.folder(run_id).fields.glob("*")
    return next((file for file in files if file.name == sliced.vtu), None)
