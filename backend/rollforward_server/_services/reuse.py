"""Not computing again what this solver version has computed before."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import insert, literal, select
from sqlalchemy.orm import Session

from rollforward._run.results import Summary
from rollforward_server._services.archive import Archive
from rollforward_server._storage.columns import now
from rollforward_server._storage.facets import add_run
from rollforward_server._storage.tables import Run, RunEvent


def equals_of(session: Session, run: Run) -> Iterator[Run]:
    """Runs that have, or are about to have, the result that `run` would give; oldest first."""
    if run.reusable_by is None:
        return
    query = select(Run).filter_by(content_hash=run.content_hash, reusable_by=run.reusable_by)
    for other in session.scalars(query.order_by(Run.number)).all():
        if other.status in ("failed", "cancelled") or other.cancel_requested or other.binned:
            continue
        # A colleague's unfinished run could be cancelled under us.
        if not other.active or (other.owner, other.target) == (run.owner, run.target):
            yield other


def take_over(archive: Archive, session: Session, run: Run, source: Run) -> None:
    """Add `run`, under its own name and owner, with the finished result of `source`."""
    for name in (*Summary.model_fields, "steps", "target"):
        setattr(run, name, getattr(source, name))
    run.reused_from, run.finished_at = source.id, now()
    add_run(session, run)
    copied = (RunEvent.kind, RunEvent.position, RunEvent.body, RunEvent.packed)
    events = select(literal(run.number), *copied).where(RunEvent.run_number == source.number)
    session.execute(
        insert(RunEvent).from_select(
            [RunEvent.run_number, *copied], events.order_by(RunEvent.number)
        )
    )
    old, new = archive.folder(source.id), archive.folder(run.id)
    for file in (*old.fields.glob("*"), *old.path.glob(old.log.name)):
        _share(file, new.path / file.relative_to(old.path))


def _share(file: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(file, place)
    except OSError:
        shutil.copyfile(file, place)
