"""Tags, stars, notes and the bin."""

import shutil

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from rollforward_server._accounts.roles import Caller
from rollforward_server._services.archive import Archive
from rollforward_server._services.runs import run_row
from rollforward_server._services.studies import members_of, study_row
from rollforward_server._services.views import Note, Tags
from rollforward_server._storage.facets import index_state
from rollforward_server._storage.tables import Member, Run, Study, Submission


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
    for member in members_of(session, study):
        if member.run.study_id == study.id and member.run_number not in staying:
            member.run.binned = binned
            index_state(session, member.run)


def empty_bin(archive: Archive, caller: Caller) -> list[str]:
    """Delete what the caller may change, but no run that goes on or that a study still holds."""
    with archive.write() as session:
        studies = session.scalars(select(Study).filter_by(binned=True)).all()
        gone = [study.id for study in studies if caller.may_change(study.owner)]
        for study_id in gone:
            session.execute(delete(Study).filter_by(id=study_id))
        held = select(Member).where(Member.run_number == Run.number).exists()
        runs = session.scalars(select(Run).where(Run.binned, ~held)).all()
        run_ids = [run.id for run in runs if caller.may_change(run.owner) and not run.active]
        for run_id in run_ids:
            session.execute(delete(Run).filter_by(id=run_id))
        for made in gone + run_ids:
            session.execute(delete(Submission).filter_by(made=made))
    for run_id in run_ids:
        shutil.rmtree(archive.settings.run_folder(run_id), ignore_errors=True)
    return gone + run_ids
