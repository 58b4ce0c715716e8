"""The faulty side: the lost blocks' own Dirichlet problem, on the ranks that share it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.grid import Grid
from rollforward._grids.operator import Operator
from rollforward._grids.reference import lattice
from rollforward._grids.sampling import fill_source
from rollforward._multigrid.domain import Domain
from rollforward._multigrid.krylov import solver_for
from rollforward._multigrid.stopwatch import Stopwatch
from rollforward._multigrid.whole import WholeProblem
from rollforward._parallel.communicator import Communicator, Item
from rollforward._parallel.shares import share_out
from rollforward._recovery.pieces import Pieces
from rollforward._scenario.model import SolverSettings


class Norms(NamedTuple):
    """η_F, and the residual's plain norm; NaN if they were not measured."""

    estimate: float = math.nan
    residual: float = math.nan


class FaultySide:
    """`everyone` includes both the lost blocks' owners and the `ranks` that do the work."""

    def __init__(
        self,
        whole: WholeProblem,
        lost: Flags,
        owner: Ints,
        everyone: Communicator,
        ranks: list[int],
    ) -> None:
        self._whole = whole
        self._everyone = everyone
        self._pieces = pieces = Pieces(whole.mesh, lost, whole.free, whole.depth)
        self._home = owner[whole.mesh.subdomain[pieces.parent]]
        self._worker = share_out(np.ones(len(pieces.parent), np.int64), ranks)
        mine = np.flatnonzero(self._worker == everyone.rank)
        self._grid = Grid(Operator(pieces.mesh), mine, pieces.depth)
        self._fetch()
        self.norms = Norms()
        self.typical = False
        """Of the last cycle. A typical one can be compared with a global cycle."""

    def prepare(
        self, comm: Communicator, cycles: list[SolverSettings], stopwatch: Stopwatch
    ) -> None:
        """On the working ranks: rebuild the right-hand side from the scenario, and the solvers.

        It communicates under a lock, so it must be done before a thread serves this side.
        """
        every_block = np.ones(len(self._grid.blocks), np.bool_)
        fill_source(self._grid, self._whole.data.source, every_block, self._pieces.free)
        domain = Domain(self._grid, comm, self._worker, self._pieces.free)
        self._comm = comm
        self._usual = cycles[-1]
        self._solvers = {
            each: solver_for(domain, each, stopwatch) for each in dict.fromkeys(cycles)
        }
        self.unknowns = domain.unknowns(self._grid.finest.size)

    def agree(self, decision: Item) -> Item:
        """The first rank's. A strategy that reads the time may decide otherwise on each."""
        return self._comm.allgather(decision)[0]

    def cycle(self, settings: SolverSettings, measured: bool) -> Norms:
        solver = self._solvers[settings]
        if settings.start != "zero":
            solver.start_from_coarse_levels()
        self.norms = Norms()
        self.typical = measured and settings == self._usual
        if not measured:
            solver.cycle()
        elif estimate := solver.measured_cycle():
            self.norms = Norms(estimate.total(), estimate.total("residual"))
        return self.norms

    def _fetch(self) -> None:
        outgoing = {
            rank: self._pieces.cut(self._read_parents(pieces), pieces)
            for rank, pieces in self._routes(self._home, self._worker)
        }
        for pieces, values in self._deliver(outgoing, self._worker, self._home):
            self._grid.write_blocks(self._grid.finest.u, pieces, values)

    def hand_back(self) -> None:
        outgoing = {
            rank: self._grid.read_blocks(self._grid.finest.u, pieces)
            for rank, pieces in self._routes(self._worker, self._home)
        }
        for pieces, values in self._deliver(outgoing, self._home, self._worker):
            grid = self._whole.grid
            parents = self._read_parents(pieces)
            self._pieces.paste(parents, pieces, values)
            grid.write_blocks(grid.finest.u, np.unique(self._pieces.parent[pieces]), parents)

    def _read_parents(self, pieces: Ints) -> Floats:
        grid = self._whole.grid
        return grid.read_blocks(grid.finest.u, np.unique(self._pieces.parent[pieces]))

    def _routes(self, here: Ints, there: Ints) -> Iterator[tuple[int, Ints]]:
        """The pieces for which `here` names this rank, by the rank that `there` names."""
        mine = here == self._everyone.rank
        for rank in np.unique(there[mine]).tolist():
            yield rank, np.flatnonzero(mine & (there == rank))

    def _deliver(
        self, outgoing: dict[int, Floats], to: Ints, source: Ints
    ) -> list[tuple[Ints, Floats]]:
        me = self._everyone.rank
        count = lattice(2**self._pieces.depth).count
        routes = dict(self._routes(to, source))
        incoming = {rank: np.empty((len(routes[rank]), count)) for rank in routes if rank != me}
        sent = {
            rank: np.ascontiguousarray(values) for rank, values in outgoing.items() if rank != me
        }
        self._everyone.sendrecv(sent, incoming)
        return [
            (pieces, incoming[rank] if rank != me else outgoing[me])
            for rank, pieces in routes.items()
        ]
