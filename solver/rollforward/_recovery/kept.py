"""What a strategy has put in a safe place. It is part of the run's state."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rollforward._arrays import Ints
from rollforward._recovery.copies import Sent


@dataclass(frozen=True)
class Saved:
    """Files that all ranks have finished. They may hold other blocks when those are read."""

    folder: Path
    block_owner: Ints
    size: int

    def remove(self) -> None:
        # It must vanish at once, since spares that slept through its end may look for it.
        with suppress(OSError):
            shutil.rmtree(self.folder.rename(self.folder.with_suffix(".old")), ignore_errors=True)


@dataclass(frozen=True)
class Kept:
    store: bytes = b""
    """Pickled, so that only the strategy need know it; nothing if it is empty."""
    saved: Saved | None = None
    sent: Sent | None = None

    @property
    def size(self) -> int:
        on_disk = self.saved.size if self.saved else 0
        return len(self.store) + on_disk + (self.sent.held_bytes if self.sent else 0)
