"""Not computing again what this solver version has computed before."""

import os
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from sqlalchemy import insert, literal, select
from sqlalchemy.orm import Session, defer

from rollforward._facade.records import Summary
from rollforward_server._services.archive import Archive
from rollforward_server._storage.columns import now
from rollforward_server._storage.facets import add_runs
from rollforward_server._storage.tables import Run, RunEvent
from rollforward_server._storage.twins import settle


def equals_of(session: Session, runs: Sequence[Run]) -> list[list[Run]]:
    """For each run, those that have, or are about to have, its result; oldest first."""
    known = defaultdict(list)
    for other in session.scalars(
        select(Run)
        .options(defer(Run.scenario), defer(Run.given))
        .where(Run.content_hash.in_({run.content_hash for run in runs}))
        .order_by(Run.number)
    ):
        spoiled = other.status in ("failed", "cancelled") or other.cancel_requested or other.binned
        if other.reusable_by is not None and not spoiled:
            known[other.content_hash, other.reusable_by].append(other)
    return [
        [
            other
            for other in known[run.content_hash, run.reusable_by or ""]
            # A colleague's unfinished run could be cancelled under us.
            if not other.active or (other.owner, other.target) == (run.owner, run.target)
        ]
        for run in runs
    ]


def take_over(archive: Archive, session: Session, sources: Mapping[Run, Run]) -> None:
    """Add each run, under its own name and owner, with the finished result of its source."""
    for run, source in sources.items():
        for name in (*Summary.model_fields, "steps", "target"):
            setattr(run, name, getattr(source, name))
        run.reused_from = source.id
        run.finished_at = now()
    add_runs(session, list(sources))
    copied = (RunEvent.kind, RunEvent.position, RunEvent.body, RunEvent.packed)
    for run, source in sources.items():
        events = select(literal(run.number), *copied).where(RunEvent.run_number == source.number)
        session.execute(
            insert(RunEvent).from_select(
                [RunEvent.run_number, *copied], events.order_by(RunEvent.number)
            )
        )
        old = archive.folder(source.id)
        for file in (*old.fields.glob("*"), *old.path.glob(old.log.name)):
            _share(file, archive.folder(run.id).path / file.relative_to(old.path))
    settle(session, *sources)


def _share(file: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(file, place)
    except OSError:
        shutil.copyfile(file, place)
