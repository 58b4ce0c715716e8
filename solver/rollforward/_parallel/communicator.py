"""The little that the solver asks of a communicator."""

import time
from collections import Counter
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from rollforward._arrays import Floats

Item = TypeVar("Item")
NAP = 0.004
"""Seconds that an idle rank sleeps between two looks for a note."""


class RankDied(Exception):
    """A process is gone, or another one has found that out and called off all communication."""


class Communicator(Protocol):
    """Some ranks. They are always named by their numbers at the start of the run."""

    rank: int
    members: list[int]
    traffic: Counter[str]

    def allreduce(self, values: Floats) -> None:
        """Replace each member's values by the sum over all."""

    def sendrecv(self, outgoing: dict[int, Floats], incoming: dict[int, Floats]) -> None:
        """Send one array to each of some other members, and fill one from each of some."""

    def allgather(self, item: Item) -> list[Item]:
        """Every member's item, on every member."""

    def barrier(self) -> None: ...

    def split(self, members: list[int]) -> "Communicator | None":
        """All members call this alike; those left out get None."""

    def free(self) -> None:
        """Free a communicator that `split` made."""

    def send(self, member: int, note: Any) -> None:
        """Leave a note for a member, this one included."""

    def poll(self, member: int) -> Any:
        """That member's next note, or None. Never waits."""

    def revoke(self) -> None:
        """Make all communication of the whole job raise RankDied, where MPI can do that."""


def await_note(comm: Communicator, member: int, limit: float) -> Any:
    """Sleep until that member's next note comes. A wait inside MPI would keep a core busy."""
    deadline = time.monotonic() + limit
    while (note := comm.poll(member)) is None:
        if time.monotonic() > deadline:
            raise TimeoutError(f"rank {member} did not answer within wait_limit = {limit:g} s")
        time.sleep(NAP)
    return note


class Solo:
    """A communicator of one, which spares a single process the start of MPI."""

    def __init__(self) -> None:
        self.rank = 0
        self.members = [0]
        self.traffic: Counter[str] = Counter()
        self._notes: SimpleQueue[Any] = SimpleQueue()
        self._revoked = False

    def allreduce(self, values: Floats) -> None:
        pass

    def sendrecv(self, outgoing: dict[int, Floats], incoming: dict[int, Floats]) -> None:
        pass

    def allgather(self, item: Item) -> list[Item]:
        return [item]

    def barrier(self) -> None:
        pass

    def split(self, members: list[int]) -> Communicator | None:
        return self if members else None

    def free(self) -> None:
        pass

    def send(self, member: int, note: Any) -> None:
        self._notes.put(note)

    def poll(self, member: int) -> Any:
        if self._revoked:
            raise RankDied
        return None if self._notes.empty() else self._notes.get()

    def revoke(self) -> None:
        self._revoked = True


class Job(Protocol):
    """All processes of a run."""

    @property
    def world(self) -> Communicator:
        """Those that live."""

    @property
    def tolerant(self) -> bool:
        """Whether the others can go on when one dies."""

    def agree(self, done: bool) -> bool:
        """Whether all are alive and done. If not, `world` shrinks to the living."""

    def silence(self) -> float:
        """Seconds since this process last heard from the others."""

    def waited(self) -> float:
        """Seconds that this process has spent in communication so far."""


class SoloJob:
    tolerant = False

    def __init__(self) -> None:
        self.world = Solo()

    def agree(self, done: bool) -> bool:
        return done

    def silence(self) -> float:
        return 0.0

    def waited(self) -> float:
        return 0.0
