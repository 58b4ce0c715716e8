"""Buddy copies in shared memory that the keeper holds, so that they outlive a relaunch."""

import mmap
import os
import pickle
import tempfile

from rollforward._cluster.seat import Seat
from rollforward._recovery.vault import Held, Vault

_FIRST_SLOT = 2  # after those of the rank's own values


class SharedVault(Vault):
    """Where shared memory has no room, the copies stay in the process."""

    def __init__(self, seat: Seat) -> None:
        super().__init__()
        self._seat = seat

    def put(self, serial: int, held: Held) -> None:
        self.drop(serial)
        try:
            with tempfile.TemporaryFile(dir="/dev/shm") as file:
                pickle.dump((serial, held), file, protocol=5)
                file.flush()
                self._seat.ask("hold", files=[file.fileno()], slot=_slot(serial))
        except OSError:
            super().put(serial, held)

    def get(self, serial: int) -> Held:
        for file in self._seat.ask("fetch", slot=_slot(serial)).files:
            try:
                with mmap.mmap(file, 0) as memory:
                    found: tuple[int, Held] = pickle.loads(memory)
            finally:
                os.close(file)
            if found[0] == serial:
                return found[1]
        return super().get(serial)

    def drop(self, serial: int) -> None:
        super().drop(serial)
        self._seat.ask("hold", slot=_slot(serial))


def _slot(serial: int) -> int:
    return _FIRST_SLOT + serial % 2
