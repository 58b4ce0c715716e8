"""A scenario's whole problem, as one rank holds it, and what a fault does to it."""

import numpy as np

from rollforward._arrays import Flags, Ints
from rollforward._grids.grid import Grid
from rollforward._grids.operator import Operator
from rollforward._grids.sampling import fill_source, fixed_values
from rollforward._grids.storage import interleave
from rollforward._meshes.mesh import Mesh
from rollforward._multigrid.domain import Domain
from rollforward._parallel.communicator import Communicator
from rollforward._scenario.model import Scenario
from rollforward._scenario.problem import problem_data


class WholeProblem:
    def __init__(self, scenario: Scenario, mesh: Mesh) -> None:
        self.mesh = mesh
        self.data = problem_data(scenario)
        self.operator = Operator(mesh)
        self.depth = mesh.depth + scenario.mesh.levels
        self.free = ~mesh.topology.closure(mesh.dirichlet)
        self._grid: Grid | None = None

    @property
    def grid(self) -> Grid:
        assert self._grid is not None, "this rank holds nothing yet"
        return self._grid

    def blocks_of(self, subdomains: list[int]) -> Flags:
        return np.isin(self.mesh.subdomain, subdomains)

    def hold(self, blocks: Ints) -> None:
        """Make these this rank's blocks. Old ones keep their values, and new ones start at zero."""
        old = self._grid
        if old is not None and np.array_equal(old.blocks, blocks):
            return
        grid = Grid(self.operator, blocks, self.depth)
        kept = np.isin(blocks, old.blocks if old else [])
        if old is not None:
            for some in np.array_split(blocks[kept], 1 + old.finest.u.size // 2**22):
                grid.write_blocks(grid.finest.u, some, old.read_blocks(old.finest.u, some))
                grid.write_blocks(grid.finest.f, some, old.read_blocks(old.finest.f, some))
        fill_source(grid, self.data.source, ~kept, self.free)
        fixed = grid.numbering.nodes_of(~self.free, grid.finest.size)
        self._boundary = fixed, fixed_values(grid, self.mesh.all_values(self.data.boundary))[fixed]
        self._grid = grid

    def domain(self, comm: Communicator, owner: Ints) -> Domain:
        """`owner` gives each subdomain's rank."""
        return Domain(self.grid, comm, owner[self.mesh.subdomain], self.free)

    def start_from_zero(self) -> None:
        level = self.grid.finest
        level.u.fill(0.0)
        self._write_skeleton(np.zeros_like(level.rhs))

    def restore(self, domain: Domain, lost: Flags, with_source: bool) -> None:
        """Restart these blocks from zero, but for the nodes that they share with survivors."""
        self._clear(lost, keep_source=not with_source)
        if with_source:
            fill_source(self.grid, self.data.source, lost[self.grid.blocks], self.free)
        self.reconcile(domain, lost)

    def reconcile(self, domain: Domain, yielding: Flags) -> None:
        """Give every shared node its first copy, where those of `yielding` blocks come last.

        That also mends copies that differ because a death cut an exchange short.
        """
        grid = self.grid
        level = grid.finest
        topology = self.mesh.topology
        blocks = np.arange(len(yielding))
        keeper = topology.lowest(blocks + yielding * len(blocks)) % len(blocks)
        keeps = interleave(keeper[topology.primitives[grid.blocks]] == grid.blocks[:, None], False)
        values = np.zeros_like(level.rhs)
        for groups in level.chunks():
            chosen = keeps[groups][:, level.lattice.parts]
            copies = level.u[groups].take(level.lattice.surface.nodes, axis=1)
            values[level.slots[groups][chosen]] = copies[chosen]
        domain.halo(level.size).accumulate(values)
        self._write_skeleton(values)

    def _write_skeleton(self, values: np.ndarray) -> None:
        fixed, boundary = self._boundary
        values[fixed] = boundary
        self.grid.finest.write_skeleton(self.grid.finest.u, values)

    def _clear(self, lost: Flags, keep_source: bool) -> None:
        grid = self.grid
        blocks = grid.blocks[lost[grid.blocks]]
        for level in grid.levels:
            grid.write_blocks(level.u, blocks, 0.0)
            if not (keep_source and level is grid.finest):
                grid.write_blocks(level.f, blocks, 0.0)
