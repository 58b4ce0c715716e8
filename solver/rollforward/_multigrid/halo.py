"""The sum of a skeleton vector over the ranks that share its nodes."""

import numpy as np

from rollforward._arrays import Flags, Floats
from rollforward._grids.numbering import Numbering
from rollforward._kernels.vectors import add_at, take
from rollforward._parallel.communicator import Communicator


class Halo:
    """One message to each neighbour. Both sides list their shared nodes in the mesh's order."""

    def __init__(
        self, comm: Communicator, numbering: Numbering, primitives: dict[int, Flags], size: int
    ) -> None:
        """`primitives` gives, for each neighbour, those that it shares with this rank."""
        self._comm = comm
        shared = {rank: numbering.nodes_of(chosen, size) for rank, chosen in primitives.items()}
        self._nodes = {
            rank: np.flatnonzero(nodes).astype(np.uint32) for rank, nodes in shared.items()
        }
        self._outgoing = {rank: np.empty(len(nodes)) for rank, nodes in self._nodes.items()}
        self._terms = {rank: np.empty(len(nodes)) for rank, nodes in self._nodes.items()}
        self._incoming = dict(self._terms)
        # All ranks add in the order of the ranks, so that copies of a node stay equal to the bit.
        # Up to one term may come before this rank's own without more ado, since a + b = b + a.
        self._reorders = sum(rank < comm.rank for rank in shared) > 1
        if self._reorders:
            own = np.flatnonzero(np.any(list(shared.values()), axis=0)).astype(np.uint32)
            self._nodes[comm.rank] = own
            self._terms[comm.rank] = np.empty(len(own))

    def accumulate(self, values: Floats) -> None:
        if not self._nodes:
            return
        for rank, outgoing in self._outgoing.items():
            take(values, self._nodes[rank], outgoing)
        self._comm.sendrecv(self._outgoing, self._incoming)
        if self._reorders:
            own = self._nodes[self._comm.rank]
            take(values, own, self._terms[self._comm.rank])
            values[own] = 0.0
        for rank in sorted(self._nodes):
            add_at(values, self._nodes[rank], self._terms[rank])
