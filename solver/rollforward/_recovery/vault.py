"""Where a rank keeps the copies of other ranks' subdomains."""

import numpy as np
from numpy.typing import NDArray

from rollforward._arrays import Floats

Bytes = NDArray[np.uint8]
Held = dict[int, list[Bytes]]
"""By subdomain: a copy, and then its changes."""


class Vault:
    """Two generations stand side by side until all ranks know of the newer."""

    def __init__(self) -> None:
        self._held: dict[int, Held] = {}
        self._references: dict[int, dict[int, Floats]] = {}

    def put(self, serial: int, held: Held) -> None:
        self._held[serial] = held

    def get(self, serial: int) -> Held:
        return self._held.get(serial, {})

    def drop(self, serial: int) -> None:
        self._held.pop(serial, None)

    def keep_references(self, serial: int, references: dict[int, Floats]) -> None:
        """What the holders of this rank's own subdomains would restore from that generation."""
        self._references = {serial: references}

    def take_references(self, serial: int) -> dict[int, Floats]:
        """They are changed in place, so a death before they come back leaves none."""
        references, self._references = self._references, {}
        return references.get(serial, {})
