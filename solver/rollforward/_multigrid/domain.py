"""A Dirichlet problem: some blocks, the ranks that hold them, and the nodes that stay fixed."""

from functools import cached_property

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.grid import Grid, GridLevel
from rollforward._grids.numbering import nodes_per_block, nodes_per_primitive
from rollforward._kernels.skeleton import Couplings
from rollforward._kernels.vectors import sum_products
from rollforward._multigrid.halo import Halo
from rollforward._multigrid.patches import Patches
from rollforward._parallel.communicator import Communicator


class Domain:
    """`owner` gives each block's rank, `grid` holds this rank's blocks, and `free` says which of
    the mesh's primitives are unknown. Blocks that are not `active` stay as they are.
    """

    def __init__(
        self,
        grid: Grid,
        comm: Communicator,
        owner: Ints,
        free: Flags,
        active: Flags | None = None,
        whole: "Domain | None" = None,
    ) -> None:
        self.grid = grid
        self.mesh = grid.mesh
        self.comm = comm
        self.owner = owner
        self.free = free
        self._whole = whole
        self.active = np.ones(len(owner), np.bool_) if active is None else active
        self._first_block = self.mesh.topology.lowest(np.arange(len(owner)))
        self._halos: dict[int, Halo] = {}

    def without(self, blocks: Flags, comm: Communicator) -> "Domain":
        """The problem on the other blocks, on the same storage, with the interface frozen."""
        free = self.free & ~self.mesh.topology.touched_by(blocks)
        return Domain(self.grid, comm, self.owner, free, ~blocks, self)

    def unknowns(self, size: int) -> int:
        on_skeleton = nodes_per_primitive(self.mesh, np.flatnonzero(self.free), size).sum()
        return int(on_skeleton + self.active.sum() * nodes_per_block(size))

    @cached_property
    def couplings(self) -> Couplings:
        return self.grid.couplings(self.free)

    @cached_property
    def inverse_diagonal(self) -> Floats:
        """Of this rank's primitives; 0 where they are fixed."""
        primitives = self.grid.numbering.primitives
        return self.free[primitives] / self.grid.operator.diagonal[primitives]

    @cached_property
    def master_nodes(self) -> Floats:
        """n_p: the finest level's unknowns for which each subdomain answers."""
        size = self.grid.finest.size
        free = np.flatnonzero(self.free)
        subdomain = self.mesh.subdomain
        counts = nodes_per_primitive(self.mesh, free, size)
        on_skeleton = np.bincount(subdomain[self._first_block[free]], counts, self.mesh.subdomains)
        inner = np.bincount(subdomain, self.active) * nodes_per_block(size)
        return (on_skeleton + inner).astype(float)

    @cached_property
    def masters(self) -> Ints:
        """Of this rank's primitives, the master subdomain; −1 if fixed or on another rank."""
        primitives = self.grid.numbering.primitives
        block = self._first_block[primitives]
        counted = self.free[primitives] & (self.owner[block] == self.comm.rank)
        return np.where(counted, self.mesh.subdomain[block], -1).astype(np.int32)

    @property
    def counted_parts(self) -> Flags:
        """For each of this rank's blocks, the free parts whose nodes it counts in a sum."""
        primitives = self.mesh.topology.primitives[self.grid.blocks]
        counted: Flags = self._first_block[primitives] == self.grid.blocks[:, None]
        return counted & self.free[primitives]

    @cached_property
    def patches(self) -> Patches | None:
        """None if no block needs one."""
        if not (self.grid.patching.bad & self.active).any():
            return None
        whole = self._whole.patches if self._whole else None
        return Patches(
            self.grid, self.comm, self.owner, self.free, self.active, self._shared, whole
        )

    def sum_blocks(self, by_lane: Floats) -> Floats:
        """This rank's part of a sum by subdomain, from a number for each of its blocks."""
        blocks = self.grid.blocks
        values = np.where(self.active[blocks], self.grid.by_block(by_lane), 0.0)
        return np.bincount(self.mesh.subdomain[blocks], values, self.mesh.subdomains).astype(float)

    def sum_products(self, level: GridLevel, inner: Floats, x: Floats, y: Floats) -> Floats:
        """The same, with x·y over the skeleton's free nodes added, each node counted once."""
        sums = self.sum_blocks(inner)
        sum_products(x, y, level.starts, self.masters, sums)
        return sums

    @cached_property
    def _shared(self) -> dict[int, Flags]:
        """For each neighbouring rank, the free primitives that it holds too."""
        topology = self.mesh.topology
        mine = topology.touched_by(self.owner == self.comm.rank) & self.free
        near = mine[topology.primitives].any(axis=1) & (self.owner != self.comm.rank)
        ranks = np.unique(self.owner[near]).tolist()
        return {rank: mine & topology.touched_by(near & (self.owner == rank)) for rank in ranks}

    def halo(self, size: int) -> Halo:
        if size not in self._halos:
            self._halos[size] = Halo(self.comm, self.grid.numbering, self._shared, size)
        return self._halos[size]
