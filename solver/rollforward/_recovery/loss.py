"""Lost subdomains that are mended together, and how far that has come."""

import math
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field

import numpy as np

from rollforward._meshes.mesh import Mesh
from rollforward._records.results import Ending
from rollforward._recovery.faulty import FaultySide, Norms
from rollforward._recovery.order import Order

CatchingUp = Generator[float, None, Ending]
"""Yields the modelled cost of each faulty cycle, and runs it when it is resumed."""


@dataclass
class Progress:
    """Times are modelled, and count from the latest fault, as the cycles do."""

    cycles: int = 0
    time: float = 0.0
    due: float = 0.0
    """When the last cycle ended, and when the next one will."""
    norms: Norms = field(default_factory=Norms)
    ending: Ending | None = None
    recoupled: float = 0.0
    """On the run's clock."""
    left: float | None = None
    """Of the cycle under way, if a fault came during one."""


class Loss:
    """`catching_up` is None on a rank that does not serve it."""

    def __init__(self, order: Order, faulty: FaultySide, catching_up: CatchingUp | None) -> None:
        self.order = order
        self.faulty = faulty
        self.progress = Progress()
        self._catching_up = catching_up
        if catching_up:
            self._resume()

    def cycle(self) -> None:
        self.progress.time = self.progress.due
        self._resume()
        self.progress.cycles += 1
        self.progress.norms = self.faulty.norms

    def _resume(self) -> None:
        assert self._catching_up is not None
        try:
            self.progress.due += next(self._catching_up)
        except StopIteration as signal:
            self.progress.ending = signal.value


def joint_norms(losses: Iterable[Loss]) -> Norms:
    """Over the losses that have just been measured; NaN if none has."""
    norms = [loss.progress.norms for loss in losses]
    measured = [each for each in norms if not math.isnan(each.estimate)]
    return Norms(*(math.hypot(*values) for values in zip(*measured, strict=True)))


def touching(mesh: Mesh, subdomains: list[int]) -> list[list[int]]:
    """These subdomains in groups that do not depend on each other: they share only frozen nodes."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    lost = np.isin(mesh.subdomain, subdomains)
    primitives = mesh.topology.primitives[lost]
    block, part = np.nonzero(~mesh.topology.touched_by(~lost)[primitives])
    ends = (mesh.subdomain[lost][block], mesh.subdomains + primitives[block, part])
    links = (np.ones(len(block)), ends)
    size = mesh.subdomains + mesh.topology.size
    labels = connected_components(coo_array(links, (size, size)), directed=False)[1]
    groups: dict[int, list[int]] = {}
    for subdomain in subdomains:
        groups.setdefault(labels[subdomain], []).append(subdomain)
    return list(groups.values())
