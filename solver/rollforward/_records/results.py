"""What a run gives back, the same from the command line, the API and Python."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel

from rollforward._scenario.model import Mode, Scenario

Status = Literal["queued", "running", "converged", "not_converged", "failed", "cancelled"]
Phase = Literal["global", "fault", "faulty", "healthy", "recoupled"]
Ending = Literal["bound", "count", "stall", "forecast", "fault", "rollback", "skipped", "restored"]


def _finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


# JSON, SQLite and PostgreSQL each mangle NaN and infinity differently, so neither gets that far.
Measured = Annotated[float | None, AfterValidator(_finite_or_none)]


class Record(BaseModel):
    """Fields read as `record.name` or, like their JSON form, as `record["name"]`."""

    def __getitem__(self, name: str) -> Any:
        if name not in type(self).model_fields:
            raise KeyError(name)
        return getattr(self, name)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class Step(Record):
    """One measurement.

    In the phases global, fault and recoupled, values are root mean squares over all unknowns.
    A healthy step gives those of the healthy side's own problem. A faulty step gives η_F and the
    plain norm of the faulty side's residual, on the scale of σ. `error` is always global.
    """

    phase: Phase
    time: float
    """On the run's clock."""
    cycle: int
    """Global cycles done so far."""
    estimate: Measured
    residual: Measured
    error: Measured = None
    seconds: float = 0.0
    """Wall time since the solve began, on either clock."""


class Part(Record):
    """Lost subdomains that touch, and so are mended together."""

    subdomains: list[int]
    end: float
    """When they re-coupled, or the next fault came, on the run's clock."""
    faulty_cycles: int = 0
    ended_by: Ending


class Recovery(Record):
    """One fault and the answer to it."""

    after_cycle: int
    subdomains: list[int]
    step: int
    """The fault's index in the history."""
    strategy: str
    mode: Mode = "erase"
    dead_ranks: list[int] = []
    start: float = 0.0
    end: float = 0.0
    """The recovery's span on the run's clock."""
    sigma: Measured = None
    sigma_lrb: Measured = None
    sigma_grb: Measured = None
    faulty_cycles: int = 0
    healthy_cycles: float = 0.0
    ended_by: Ending = "skipped"
    detect_seconds: float | None = None
    repair_seconds: float | None = None
    rebuild_seconds: float | None = None
    recover_seconds: float | None = None
    faulty_ranks: list[int] = []
    """Wall clock: the ranks that shared the faulty problem."""
    superman_reached: Measured = None
    """Wall clock: the faulty side's unknowns a second, over those of one working rank."""
    figures: dict[str, Measured] = {}
    """Whatever else the strategy has measured, by its own names."""
    restored: list[int] = []
    """The subdomains that got their values back from a buddy's copy."""
    parts: list[Part] = []
    """With `recovery.helpers = "each"`, the losses that were mended side by side."""


class Process(Record):
    rank: int
    """As numbered at the start."""
    host: str
    pid: int
    state: Literal["working", "spare", "dead"]
    subdomains: int


class Relaunch(Record):
    """One loss for which a cluster job's ranks were all ended and started again."""

    after_cycle: int
    step: int
    """The history's length at the loss. If values were lost, a recovery has the same `step`."""
    cause: str
    lost_hosts: list[str] = []
    detect_seconds: float = 0.0
    """From the last sign of life until the supervisor acted."""
    relaunch_seconds: float | None = None
    """From then until new ranks held their grids and values; None if they never did."""


class Summary(Record):
    """The figures of a run that fit on one row."""

    status: Status = "queued"
    reason: str | None = None
    """Why the run failed or did not converge."""
    dofs: int | None = None
    subdomains: int | None = None
    cycles: int = 0
    crossing: Measured = None
    seconds: float | None = None
    setup_seconds: float | None = None
    error_max: Measured = None
    eigenvalue_min: Measured = None
    eigenvalue_max: Measured = None
    """The error lies between residual ÷ eigenvalue_max and residual ÷ eigenvalue_min."""
    protection_bytes: int | None = None
    """The most memory or disk that the strategy held, on all ranks together."""
    protection_traffic: int | None = None
    """The bytes that it copied in all, there and back."""


class Result(Summary):
    """A run: its scenario, its summary and its history."""

    id: str
    scenario: Scenario
    history: list[Step] = []
    recoveries: list[Recovery] = []
    processes: list[Process] = []
    relaunches: list[Relaunch] = []
    notices: list[str] = []
    protection_times: list[float] = []
    """What preparing for faults took at cycle 0 and after each cycle, on the run's clock."""
    timings: dict[str, float] = {}
    """Seconds by part of the solve, on the rank that reported."""
    traffic: dict[str, int] = {}
    """Messages, bytes and reductions of the solve, summed over the ranks."""
    provenance: dict[str, str] = {}
    """Versions of the solver and its libraries, and the machine."""
