"""A clock decides only how the two sides interleave, and what time they take."""

from collections.abc import Callable
from typing import Protocol

from rollforward._multigrid.cycle import Multigrid
from rollforward._parallel.communicator import Communicator
from rollforward._records.results import Ending, Recovery
from rollforward._recovery.faulty import FaultySide, Norms
from rollforward.recovery._views import Effects


class Clock(Protocol):
    @property
    def everyone(self) -> Communicator: ...

    @property
    def faulty_comm(self) -> Communicator | None:
        """None on a rank that does not serve that side."""

    @property
    def healthy_comm(self) -> Communicator | None: ...

    def side_by_side(self, catch_up: Callable[[], Ending], meanwhile: Multigrid | None) -> None:
        """Run the faulty side to its end, and cycles of the healthy side for as long."""

    def spend(self, cost: float) -> bool:
        """Before a faulty cycle of this modelled time: whether it ends before the next fault."""

    def note(self, faulty: FaultySide, norms: Norms, typical: bool) -> None:
        """After a faulty cycle. A `typical` one can be compared with a global cycle."""

    def conclude(self, record: Recovery) -> Effects:
        """Note what both sides did. Returns what the strategy asked for while they were apart."""
