"""A bundle is a zip file of run folders, with what the archive knows besides.

bundle.json                         Manifest
meshes/DIGEST.msh
runs/ID/run.json, events.jsonl, solver.log, fields/     a run folder
runs/ID/record.json                 RunRecord
studies/ID.json                     StudyRecord
"""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

from rollforward._facade.jobs import RunFolder
from rollforward_server._services.views import Note, Tags

BUNDLE_FORMAT = 1
MANIFEST = "bundle.json"
RECORD = "record.json"
_FOLDER = RunFolder(Path())
ORDER, EVENTS, LOG, FIELDS = map(
    str, (_FOLDER.order_file, _FOLDER.events, _FOLDER.log, _FOLDER.fields)
)


def _finite(table: dict[str, Any]) -> dict[str, Any]:
    json.dumps(table, allow_nan=False)
    return table


def _plausible(moment: datetime) -> datetime:
    if not 2000 <= moment.year < 3000:
        raise ValueError("is not a plausible date")
    return moment.astimezone(UTC)


# An id becomes a folder's name.
Id = Annotated[str, Field(pattern=r"^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$")]
Table = Annotated[dict[str, Any], AfterValidator(_finite)]
Moment = Annotated[AwareDatetime, AfterValidator(_plausible)]
Label = Annotated[str, Field(max_length=2000)]


class Manifest(BaseModel):
    format: int = BUNDLE_FORMAT
    mesh_names: dict[str, Label] = {}


class FolderOrder(BaseModel):
    """A run folder's order, before its scenario is checked."""

    format: int
    id: Id
    scenario: Table


class RunRecord(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    status: Literal["converged", "not_converged", "failed", "cancelled"]
    reason: str | None
    given: Table
    owner: Label | None
    study_id: Id | None
    reused_from: Id | None
    tags: Tags
    starred: bool
    note: Note
    binned: bool
    target: Label
    cancel_requested: bool
    job_id: Label | None
    job_state: Label | None
    created_at: Moment
    claimed_at: Moment | None
    started_at: Moment | None
    finished_at: Moment | None
    struck: bool = False


class MemberRecord(BaseModel):
    run: Id
    label: Label
    role: Literal["fault-free", "no-recovery", "variant"]
    values: Table
    twin: int | None
    no_recovery: int | None


class StudyRecord(BaseModel):
    id: Id
    name: Label
    given: Table
    axes: Annotated[dict[str, list[Any]], AfterValidator(_finite)]
    owner: Label | None
    cancelled: bool
    binned: bool
    created_at: Moment
    members: list[MemberRecord] = Field(min_length=1)
