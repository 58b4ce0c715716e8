"""The events that a solver appends to its run's `events.jsonl`, one JSON object a line."""

import base64
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from rollforward._arrays import Floats
from rollforward._records.results import Process, Recovery, Relaunch, Result, Step, Summary


def pack(values: ArrayLike) -> str:
    """Base64 of little-endian doubles: JSON lists would be slow at 245,760 subdomains."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def unpack(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8")


Packed = Annotated[str, Field(pattern=r"^[A-Za-z0-9+/]*={0,2}$")]


class Started(BaseModel):
    event: Literal["started"] = "started"
    dofs: int
    subdomains: int
    nodes: Packed
    """n_p, the unknowns of which each subdomain is master."""
    setup_seconds: float
    provenance: dict[str, str]


class Staffed(BaseModel):
    """Who holds what; sent at the start and after each death."""

    event: Literal["processes"] = "processes"
    processes: list[Process]
    relaunches: list[Relaunch] = []
    """All so far."""


class Stepped(BaseModel):
    event: Literal["step"] = "step"
    index: int
    step: Step
    estimates: Packed | None = None
    """η_p of each subdomain; absent in the phases faulty and healthy."""


class Recovered(BaseModel):
    """Sent when a recovery begins and again, with the same index, when it ends."""

    event: Literal["recovery"] = "recovery"
    index: int
    recovery: Recovery


class Sliced(BaseModel):
    """The fields on a plane after one cycle."""

    event: Literal["fields"] = "fields"
    cycle: int
    axis: Literal["x", "y", "z"]
    position: float
    horizontal: list[float]
    vertical: list[float]
    """Coordinates along the other two axes, in alphabetical order."""
    values: dict[str, Packed]
    """Solution, estimate, error and residual, row by row; NaN outside the domain."""
    vtu: str | None = None
    """The file for ParaView, by its name in the folder's `fields`."""


class FaultSliced(BaseModel):
    """The error on a plane through the lost subdomains, at one moment of a fault."""

    event: Literal["fault_fields"] = "fault_fields"
    step: int
    """The fault's index in the history, as in its recovery."""
    moment: Literal["before", "after", "recoupled"]
    axis: Literal["x", "y", "z"]
    position: float
    horizontal: list[float]
    vertical: list[float]
    error: Packed
    """Row by row; NaN outside the domain."""


class Noticed(BaseModel):
    event: Literal["notice"] = "notice"
    text: str


class Finished(BaseModel):
    event: Literal["finished"] = "finished"
    summary: Summary
    timings: dict[str, float] = {}
    traffic: dict[str, int] = {}
    protection_times: list[float] = []


class Failed(BaseModel):
    event: Literal["failed"] = "failed"
    reason: str
    key: str | None = None
    """Set, if only to "", when the scenario is to blame."""


Event = Started | Staffed | Stepped | Recovered | Sliced | FaultSliced | Noticed | Finished | Failed
_PARSER: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="event")])
_LONGEST_GAP = 1000
_LAST_GAP = 100_000


def parse_event(line: str | bytes) -> Event:
    return _PARSER.validate_json(line)


def read_events(path: Path, offset: int = 0) -> tuple[list[Event], int]:
    """The whole lines from byte `offset` on, and the offset to go on from.

    A line that is no event is left out. If its writer's death cut it short, the next writer
    repeats it; if the disk damaged it, `apply_event` reports the gap.
    """
    try:
        with path.open("rb") as file:
            file.seek(offset)
            data = file.read()
    except FileNotFoundError:
        return [], offset
    whole = data[: data.rfind(b"\n") + 1]
    events = []
    for line in whole.split(b"\n")[:-1]:
        try:
            events.append(parse_event(line))
        except ValidationError:
            continue
    return events, offset + len(whole)


def is_next_step(index: int, steps: int) -> bool:
    """Whether a history of so many steps takes this one. A damaged index must not fill memory."""
    return index == steps or steps < index <= min(steps + _LONGEST_GAP, _LAST_GAP)


def apply_event(result: Result, event: Event) -> None:
    """Bring `result` up to date. The first Finished or Failed is final, and repeats do no harm."""
    if result.status not in ("queued", "running"):
        return
    match event:
        case Started():
            result.status = "running"
            result.dofs = event.dofs
            result.subdomains = event.subdomains
            result.setup_seconds = event.setup_seconds
            result.provenance = event.provenance
        case Staffed():
            result.processes = event.processes
            result.relaunches = event.relaunches
        case Stepped() if is_next_step(event.index, len(result.history)):
            _bridge_gap(result, event.index)
            result.history.append(event.step)
            result.cycles = event.step.cycle
        case Recovered():
            result.recoveries[event.index : event.index + 1] = [event.recovery]
        case Noticed() if event.text not in result.notices:
            result.notices.append(event.text)
        case Finished():
            for name, value in event.summary:
                setattr(result, name, value)
            result.timings = event.timings
            result.traffic = event.traffic
            result.protection_times = event.protection_times
        case Failed():
            result.status = "failed"
            result.reason = event.reason


def _bridge_gap(result: Result, index: int) -> None:
    """Blank steps stand for the missing ones, since recoveries name steps by their places."""
    first = len(result.history)
    if first == index:
        return
    blank = Step(phase="global", time=0, cycle=0, estimate=None, residual=None)
    if result.history:
        moment = result.history[-1].model_dump(include={"time", "cycle", "seconds"})
        blank = blank.model_copy(update=moment)
    result.history += [blank] * (index - first)
    which = f"Step {first} is" if index == first + 1 else f"Steps {first} to {index - 1} are"
    result.notices.append(f"{which} blank: the run's file of events is damaged there.")
