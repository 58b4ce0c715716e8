"""Teams on MPI communicators. Importing this starts MPI."""

import itertools
import os
import pickle
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from rollforward._arrays import Floats
from rollforward._parallel.communicator import Communicator, Item, RankDied
from rollforward._parallel.watchdog import Watchdog

_FALSE_ALARMS = 3
_ULFM_SWITCH = "OMPI_MCA_mpi_ft_enable"
_ARRAY = 1
_NOTE = 2
_abandoned: list[Any] = []
"""Transfers that a death cut short. MPI may still write to their buffers, even in a later run."""


def tolerates_deaths() -> bool:
    """Whether ULFM is on. Without it, mpi4py's Shrink and Agree quietly do something else."""
    enabled = os.environ.get(_ULFM_SWITCH, "").lower() in ("1", "true")
    return enabled and MPI.get_vendor()[0] == "Open MPI"


class MpiJob:
    """All processes of a run, and every communicator among them."""

    def __init__(self, watchdog: Watchdog, number: int | None = None) -> None:
        """After a relaunch, this process's `number` in the run is not its rank in MPI."""
        self.watchdog = watchdog
        self.tolerant = tolerates_deaths()
        self.traffic: Counter[str] = Counter()
        self.communicators: list[MPI.Intracomm] = []
        self._errors: set[str] = set()
        self._false_alarms = 0
        with watchdog:
            # An earlier run of these processes may have lost some of them.
            living = MPI.COMM_WORLD.Shrink() if self.tolerant else MPI.COMM_WORLD.Dup()
            members = list(range(living.size))
            if number is not None:
                living = living.Split(0, number)
                members = MPI.Intracomm(living).allgather(number)
        self.world = MpiCommunicator(self, MPI.Intracomm(living), members)

    def close(self) -> None:
        """MPI has only so many communicators, and a script may solve thousands of times."""
        while self.communicators:
            self.communicators.pop().Free()

    @contextmanager
    def waiting(self) -> Iterator[None]:
        try:
            with self.watchdog:
                yield
        except MPI.Exception as error:
            # A death does not always come under its own name: a barrier has given MPI_ERR_OTHER.
            if self.tolerant:
                self._errors.add(error.Get_error_string())
                raise RankDied from error
            raise

    def revoke(self) -> None:
        """Revoke every communicator: a rank may be waiting on any of them."""
        if self.tolerant:
            for communicator in list(self.communicators):
                communicator.Revoke()

    def silence(self) -> float:
        return time.monotonic() - self.watchdog.last_contact

    def waited(self) -> float:
        return self.watchdog.waited

    def agree(self, done: bool) -> bool:
        """Whether all are alive and done. If not, `world` shrinks to the living."""
        if not self.tolerant:
            return done
        old = self.world
        try:
            with self.waiting():
                if old.communicator.Agree(done):
                    return True
        except RankDied:
            pass
        self.revoke()
        with self.watchdog:
            shrunk = MPI.Intracomm(old.communicator.Shrink())
        self.communicators.clear()
        ranks = shrunk.Get_group().Translate_ranks(None, old.communicator.Get_group())
        self.world = MpiCommunicator(self, shrunk, [old.members[rank] for rank in ranks])
        self._false_alarms += self.world.members == old.members
        if self._false_alarms == _FALSE_ALARMS:
            raise ConnectionError(f"MPI fails, though no rank died: {sorted(self._errors)}")
        return False


class MpiCommunicator:
    def __init__(self, job: MpiJob, communicator: MPI.Intracomm, members: list[int]) -> None:
        communicator.Set_errhandler(MPI.ERRORS_RETURN)
        job.communicators.append(communicator)
        self._job = job
        self.communicator = communicator
        self.traffic = job.traffic
        self.members = members
        self.rank = members[communicator.rank]
        self._collections = itertools.count()
        self._rank = {member: rank for rank, member in enumerate(members)}

    def allreduce(self, values: Floats) -> None:
        self.traffic["reductions"] += 1
        with self._job.waiting():
            self.communicator.Allreduce(MPI.IN_PLACE, values)

    def sendrecv(self, outgoing: dict[int, Floats], incoming: dict[int, Floats]) -> None:
        requests = []
        try:
            with self._job.waiting():
                for member, values in incoming.items():
                    requests.append(self.communicator.Irecv(values, self._rank[member], _ARRAY))
                for member, values in outgoing.items():
                    requests.append(self.communicator.Isend(values, self._rank[member], _ARRAY))
                    self.traffic["bytes"] += values.nbytes
                for request in requests:
                    request.Wait()
        except RankDied:
            _abandoned.append((requests, outgoing, incoming))
            raise
        self.traffic["messages"] += len(outgoing)

    def allgather(self, item: Item) -> list[Item]:
        # An allgather that a death cuts short may report success and leave its buffer unfilled.
        data = pickle.dumps(item)
        serial = next(self._collections)
        with self._job.waiting():
            try:
                parts = self.communicator.allgather((zlib.crc32(data, serial), data))
                whole = all(seal == zlib.crc32(part, serial) for seal, part in parts)
            except MPI.Exception:
                raise
            except Exception:
                whole = False
            if not whole:
                raise MPI.Exception(MPI.ERR_TRUNCATE)
        return [pickle.loads(part) for _, part in parts]

    def barrier(self) -> None:
        with self._job.waiting():
            self.communicator.Barrier()

    def split(self, members: list[int]) -> Communicator | None:
        with self._job.waiting():
            part = self.communicator.Split(0 if self.rank in members else MPI.UNDEFINED, self.rank)
        comm = MpiCommunicator(self._job, MPI.Intracomm(part), sorted(members)) if part else None
        # Nobody may wait on it before all its members know it, or its revocation could be missed.
        self.barrier()
        return comm

    def free(self) -> None:
        self._job.communicators.remove(self.communicator)
        self.communicator.Free()

    def send(self, member: int, note: Any) -> None:
        with self._job.waiting():
            self.communicator.send(note, self._rank[member], _NOTE)

    def poll(self, member: int) -> Any:
        with self._job.waiting():
            message = self.communicator.improbe(self._rank[member], _NOTE)
            if message is not None:
                return message.recv()
            if self._job.tolerant and self.communicator.Is_revoked():
                raise RankDied
            return None

    def revoke(self) -> None:
        self._job.revoke()
