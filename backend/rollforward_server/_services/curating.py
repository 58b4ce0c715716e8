"""Tags, stars, notes and the bin."""

import shutil

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from rollforward_server._accounts.roles import Caller
from rollforward_server._services.archive import Archive
from rollforward_server._services.runs import run_row
from rollforward_server._services.studies import members_of, study_row
from rollforward_server._services.views import Note, Tags
from rollforward_server._storage.facets import index_state
from rollforward_server._storage.tables import ACTIVE, Member, Run, Study, Submission
from rollforward_server._storage.twins import measure_delays, measured_from

_AT_ONCE = 200


class RunChange(BaseModel):
    """What is left out stays as it is."""

    model_config = ConfigDict(extra="forbid")

    tags: Tags | None = None
    starred: bool | None = None
    note: Note | None = None
    binned: bool | None = Field(None, description="Into the bin, or back out of it.")


def change_run(session: Session, run_id: str, change: RunChange, caller: Caller) -> None:
    run = run_row(session, run_id)
    caller.must_own(run.owner)
    for name, value in change.model_dump(exclude_none=True).items():
        setattr(run, name, list(dict.fromkeys(value)) if name == "tags" else value)
    index_state(session, run)


def bin_study(session: Session, study_id: str, binned: bool, caller: Caller) -> None:
    """A study takes along the runs that it queued, unless a study outside the bin shares them."""
    study = study_row(session, study_id)
    caller.must_own(study.owner)
    study.binned = binned
    shared = select(Member.run_number).join(Study).join(Run)
    shared = shared.where(~Study.binned, Run.study_id == study.id)
    staying = set(session.scalars(shared)) if binned else set()
    runs = (member.run for member in members_of(session, study) if member.run_number not in staying)
    own = [run for run in runs if run.study_id == study.id]
    for run in own:
        run.binned = binned
    index_state(session, *own, keys=["binned"])


def empty_bin(archive: Archive, caller: Caller) -> list[str]:
    """Delete what the caller may change, but no run that goes on or that a study still holds."""
    held = select(Member).where(Member.run_number == Run.number).exists()
    gone = _delete_binned(archive, caller, Study)
    runs = _delete_binned(archive, caller, Run, Run.status.not_in(ACTIVE), ~held)
    for run_id in runs:
        shutil.rmtree(archive.settings.run_folder(run_id), ignore_errors=True)
    return gone + runs


def _delete_binned(
    archive: Archive, caller: Caller, table: type[Run | Study], *tests: ColumnElement[bool]
) -> list[str]:
    """A few at a time, so that workers can write in between."""
    query = select(table.id).where(table.binned, *tests).order_by(table.number).limit(_AT_ONCE)
    if caller.role != "admin":
        query = query.where(table.owner == caller.name)
    gone: list[str] = []
    while True:
        with archive.write() as session:
            ids = session.scalars(query).all()
            twins = select(Run.content_hash).where(
                Run.id.in_(ids), Run.twin_hash == Run.content_hash
            )
            hashes = session.scalars(twins).all()
            session.execute(delete(table).where(table.id.in_(ids)))
            measure_delays(session, measured_from(session, hashes))
            session.execute(delete(Submission).where(Submission.made.in_(ids)))
        gone += ids
        if len(ids) < _AT_ONCE:
            return gone
