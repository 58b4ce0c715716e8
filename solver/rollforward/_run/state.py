"""All that a run must remember besides its grids. Every working rank holds a copy."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._multigrid.estimator import Estimate
from rollforward._records.events import Event
from rollforward._records.results import Recovery, Result
from rollforward._recovery.kept import Kept
from rollforward._recovery.schedule import Schedule


@dataclass
class Deaths:
    """Those since the last recovery began."""

    ranks: list[int] = field(default_factory=list)
    detect_seconds: float = 0.0
    repair_seconds: float = 0.0
    rebuild_seconds: float = 0.0


@dataclass(frozen=True)
class Copied:
    """The last copy of the values that all ranks left in their hosts' shared memory."""

    serial: int
    moment: tuple[int, float, bool]
    """Steps, modelled time, and whether no recovery ran. While these stay, so do the values."""
    owner: Ints


@dataclass
class RunState:
    """It changes only between communications, so a death leaves each copy whole. The survivors
    then adopt the copy that has come furthest.
    """

    result: Result
    schedule: Schedule
    owner: Ints
    """Each subdomain's rank."""
    workers: list[int]
    hosts: dict[int, tuple[str, int]] = field(default_factory=dict)
    """Host and process id of each rank."""
    host_names: list[str] = field(default_factory=list)
    """In the order in which faults number them."""
    version: int = 0

    cycle: int = 0
    time: float = 0.0
    """On the modelled clock, which schedules random faults on both clocks."""
    origin: float = 0.0
    """When the solve began, moved on by the time that diagnostics took."""
    at_start: bool = True
    """No cycle has run on the present values."""
    prepared_cycle: int = -1
    unknowns_a_second: float | None = None
    """Of one working rank, without its waits, in the fastest global cycle so far."""

    stored: Floats = field(default_factory=lambda: np.empty(0))
    """s_p after the last global cycle; NaN for the subdomains lost since."""
    first_estimate: Estimate | None = None
    kept: Kept = field(default_factory=Kept)
    scratch: Path | None = None
    copied: Copied | None = None
    requests_seen: int = 0

    erased: list[int] = field(default_factory=list)
    orphaned: list[int] = field(default_factory=list)
    """Subdomains whose values are gone, by erasure or by death, and not yet restored."""
    deaths: Deaths = field(default_factory=Deaths)
    recovering: list[int] = field(default_factory=list)
    """Subdomains that are restored but not yet re-coupled."""
    recovery: Recovery | None = None
    """The one under way."""

    unsent: list[Event] = field(default_factory=list)
    last_sent: list[Event] = field(default_factory=list)
    """Their writer may have died before it wrote them."""

    @property
    def finished(self) -> bool:
        return self.result.status not in ("queued", "running")
