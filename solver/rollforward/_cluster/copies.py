"""A rank's copies of its values, in shared memory that its keeper holds.

There are two, which take turns: a loss may come when only some ranks have written the newer.
"""

import mmap
import os
import tempfile
from contextlib import suppress

import numpy as np
import psutil

from rollforward._arrays import Floats
from rollforward._cluster.seat import Seat
from rollforward._run.machine import memory_bytes

_SLOTS = (0, 1)
_HEADER = mmap.PAGESIZE // 8  # values; the first is the copy's serial number
_MOST_OF_MEMORY = 0.9


class Copies:
    def __init__(self, seat: Seat) -> None:
        self._seat = seat
        self._slots = {slot: self._fetch(slot) for slot in _SLOTS}

    def read(self, serial: int) -> Floats | None:
        """That copy, flat, if it is whole and on this host."""
        memory = self._slots[serial % 2]
        return memory[_HEADER:] if memory is not None and memory[0] == serial else None

    def write(self, serial: int, values: Floats, neighbours: int) -> bool:
        """Whether there was room, for so many ranks on this host."""
        for slot, memory in self._slots.items():
            outgrown = memory is not None and len(memory) != _HEADER + values.size
            if memory is None or (outgrown and slot == serial % 2):
                self._slots[slot] = self._reserve(slot, values.size, neighbours)
        memory = self._slots[serial % 2]
        if memory is None:
            return False
        memory[0] = np.nan
        np.copyto(memory[_HEADER:].reshape(values.shape), values)
        memory[0] = serial
        return True

    def _fetch(self, slot: int) -> Floats | None:
        for file in self._seat.ask("fetch", slot=slot).files:
            try:
                return _mapped(file)
            finally:
                os.close(file)
        return None

    def _reserve(self, slot: int, count: int, neighbours: int) -> Floats | None:
        """All at once, since a write that finds the memory full would kill the process."""
        size = 8 * (_HEADER + count)
        needed = neighbours * (psutil.Process().memory_info().rss + size)
        if needed < _MOST_OF_MEMORY * memory_bytes(neighbours):
            with suppress(OSError), tempfile.TemporaryFile(dir="/dev/shm") as file:
                os.posix_fallocate(file.fileno(), 0, size)
                memory = _mapped(file.fileno())
                self._seat.ask("hold", files=[file.fileno()], slot=slot)
                return memory
        return None


def _mapped(file: int) -> Floats:
    return np.frombuffer(mmap.mmap(file, 0, mmap.MAP_SHARED | mmap.MAP_POPULATE))
