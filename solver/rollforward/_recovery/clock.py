"""A clock decides only how the two sides interleave, and what time they take."""

from typing import Protocol

from rollforward._multigrid.cycle import Multigrid
from rollforward._parallel.communicator import Communicator
from rollforward._records.results import Recovery
from rollforward._recovery.loss import Loss


class Clock(Protocol):
    @property
    def everyone(self) -> Communicator: ...

    def among(self, ranks: list[int]) -> Communicator | None:
        """None on the other ranks."""

    def healthy_comm(self, lost: list[int]) -> Communicator | None:
        """None on a rank that does not serve the healthy side."""

    def side_by_side(self, apart: list[Loss], meanwhile: Multigrid | None) -> None:
        """Run both sides until at least one loss has an ending. A fault gives all of them one."""

    def conclude(self, record: Recovery) -> None:
        """Note what both sides did."""
