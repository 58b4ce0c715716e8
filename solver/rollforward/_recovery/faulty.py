"""The faulty side: the lost blocks' own Dirichlet problem, on the ranks that share it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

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
from rollforward._parallel.communicator import Communicator
from rollforward._parallel.shares import share_out
from rollforward._records.results import Ending
from rollforward._recovery.pieces import Pieces
from rollforward._recovery.plan import Plan


@dataclass(frozen=True)
class FaultyCycle:
    estimate: float
    residual: float
    ending: Ending | None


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
        self._whole, self._everyone = whole, everyone
        self._pieces = pieces = Pieces(whole.mesh, lost, whole.free, whole.depth)
        self._home = owner[whole.mesh.subdomain[pieces.parent]]
        self._worker = share_out(np.ones(len(pieces.parent), np.int64), ranks)
        mine = np.flatnonzero(self._worker == everyone.rank)
        self._grid = Grid(Operator(pieces.mesh), mine, pieces.depth)
        self._fetch()

    def prepare(self, comm: Communicator, plan: Plan, stopwatch: Stopwatch) -> None:
        """On the working ranks: rebuild the right-hand side from the scenario, and the solver."""
        every_block = np.ones(len(self._grid.blocks), np.bool_)
        fill_source(self._grid, self._whole.data.source, every_block, self._pieces.free)
        domain = Domain(self._grid, comm, self._worker, self._pieces.free)
        self._plan, self._later = plan, solver_for(domain, plan.faulty_solver, stopwatch)
        self._multigrid = self._later
        if plan.first_solver != plan.faulty_solver:
            self._multigrid = solver_for(domain, plan.first_solver, stopwatch)
        self._indicators: list[float] = []
        self.unknowns = self._multigrid.unknowns

    def next_cost(self) -> float:
        """The modelled time of the next cycle with its estimate."""
        plan = self._plan
        return (
            plan.cost(self._multigrid.settings) + self._measures() * plan.pace * plan.estimator_cost
        )

    def _measures(self) -> bool:
        return self._plan.measures is None or self._plan.measures(self._indicators)

    def cycle(self) -> FaultyCycle:
        if self._multigrid.settings.start != "zero":
            self._multigrid.start_from_coarse_levels()
        totals = {"estimate": math.nan, "residual": math.nan}
        if not self._measures():
            self._multigrid.cycle()
        elif estimate := self._multigrid.measured_cycle():
            totals = {criterion: estimate.total(criterion) for criterion in totals}
        self._multigrid = self._later
        self._indicators.append(totals[self._plan.criterion])
        return FaultyCycle(**totals, ending=self._plan.stop(self._indicators))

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
            grid, parents = self._whole.grid, self._read_parents(pieces)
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
        me, count = self._everyone.rank, lattice(2**self._pieces.depth).count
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
