"""What the archive shows of itself. The API sends these, and the client reads them back."""

import re
from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field, StringConstraints

from rollforward._facade.records import Record, Result, Status, Summary
from rollforward._facade.scenarios import Scenario

UPLOAD_PATH = re.compile(r"meshes/[0-9a-f]{64}\.[a-z0-9]{1,8}")
Item = TypeVar("Item")
Tag = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=50)]
Tags = Annotated[list[Tag], Field(max_length=50)]
Note = Annotated[str, Field(max_length=20_000)]


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_offset: int | None = Field(description="The offset of the next page, if there is one.")


class RunItem(Summary):
    """A run without its history."""

    id: str
    name: str
    scenario: Scenario
    content_hash: str
    owner: str | None
    study_id: str | None = Field(description="The study that first queued it.")
    reused_from: str | None = Field(description="The run whose result was taken over.")
    tags: list[str]
    starred: bool
    note: str
    binned: bool
    target: str
    job_id: str | None
    job_state: str | None
    queue_seconds: float | None
    cancel_requested: bool
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    delay: float | None = Field(None, description="Its crossing less that of its fault-free twin.")
    struck: bool = Field(False, description="It met a fault that its scenario does not hold.")
    mesh_name: str | None = Field(None, description="The name under which its mesh was uploaded.")


class RunDetail(RunItem, Result):
    """A result, and what the archive knows besides."""

    given: dict[str, Any] = Field(description="The scenario before its defaults were filled in.")
    field_cycles: list[int] = Field([], description="The cycles whose fields were saved.")


class StudyRun(Summary):
    id: str
    label: str
    role: Literal["fault-free", "no-recovery", "variant"]
    values: dict[str, Any] = Field(description="Its value on each axis.")
    twin: str | None = Field(description="The id of its fault-free twin.")
    no_recovery: str | None = Field(description="The id of its twin with no recovery.")
    delay: float | None = Field(description="Its crossing less that of its fault-free twin.")
    faults: int = Field(0, description="How many faults have struck it.")
    struck: bool = Field(False, description="It met a fault that its scenario does not hold.")


class StudyItem(Record):
    """A study without its runs."""

    id: str
    name: str
    status: Literal["queued", "running", "done"]
    counts: dict[Status, int] = Field(description="How many of its runs have each status.")
    axes: dict[str, list[Any]]
    owner: str | None
    cancelled: bool
    binned: bool
    created_at: datetime


class StudyDetail(StudyItem):
    given: dict[str, Any] = Field(description="The study as it was submitted.")
    runs: list[StudyRun]


class Subdomains(Record):
    step: int
    estimates: list[float | None] = Field(description="η_p; null where it is not finite.")
    nodes: list[int] = Field(description="n_p, the unknowns of which each subdomain is master.")


class Slice(Record):
    cycle: int
    axis: Literal["x", "y", "z"]
    position: float
    horizontal: list[float]
    vertical: list[float]
    values: dict[str, list[float | None]] = Field(
        description="Each field, row by row; null outside the domain."
    )
    vtu: bool = Field(description="Whether there is a file for ParaView.")


class Check(Record):
    """What a scenario or study would take. Sizes are those of its largest run."""

    runs: int = Field(description="As a study, twins included.")
    dofs: int
    subdomains: int
    memory_bytes: int
    table: dict[str, Any]
    text: str = Field(description="The table as TOML.")


class MeshFile(Record):
    path: str = Field(description="Give this as `mesh.path`.")
    name: str
    size: int
    created_at: datetime


class Imported(Record):
    runs: list[str]
    studies: list[str]
    known: int = Field(description="Runs and studies that the archive had already.")


class Found(Record):
    kind: Literal["run", "study"]
    id: str
