"""Stronger smoothing where blocks are badly shaped: an incomplete Cholesky solve on each patch.

A patch is some bad blocks with all their nodes. Patches are solved side by side from one residual,
and a node that several share gets the mean. The rank that holds a patch's first block solves it,
and the ranks that hold its other blocks send it their residuals.
"""

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.grid import Grid, GridLevel
from rollforward._grids.numbering import Numbering, nodes_per_block, nodes_per_primitive
from rollforward._grids.patch_factors import PatchFactors
from rollforward._kernels.assembly import INTERIOR, NONE, PatchBlocks
from rollforward._kernels.lanes import LANES
from rollforward._kernels.layout import Lattices
from rollforward._kernels.patches import (
    Interiors,
    add_inner_corrections,
    average_spans,
    copy_spans,
    take_inner_residuals,
)
from rollforward._multigrid.halo import Halo
from rollforward._parallel.communicator import Communicator


class Patches:
    """The patches of a domain in which this rank has a hand, on all levels.

    `blocks` lists first those of the patches that it solves, patch by patch, and then its own
    blocks in other patches. A block leads the free parts that no earlier block of its patch has.
    """

    def __init__(
        self,
        grid: Grid,
        comm: Communicator,
        owner: Ints,
        free: Flags,
        active: Flags,
        shared: dict[int, Flags],
        whole: "Patches | None",
    ) -> None:
        """The arguments are those of the Domain. `whole` lends the factors that do not differ."""
        self.grid = grid
        self.comm = comm
        self._active = active
        self._whole = whole
        patching = grid.patching
        topology = grid.mesh.topology
        rank = comm.rank
        bad = np.flatnonzero(patching.bad & active)
        bad = bad[np.argsort(patching.patch[bad], kind="stable")]
        _, firsts, patch = np.unique(patching.patch[bad], return_index=True, return_inverse=True)
        primitives = topology.primitives[bad]
        keys = patch[:, None] * topology.size + primitives
        _, leaders, copy = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        leaders = leaders[copy].reshape(keys.shape)
        free = free[primitives]
        leads = free & (leaders == np.arange(keys.size).reshape(keys.shape))
        self.copies = np.bincount(primitives[leads], minlength=topology.size)
        """How many patches have each primitive."""
        covered = {neighbour: both & (self.copies > 0) for neighbour, both in shared.items()}
        self.shared = {neighbour: both for neighbour, both in covered.items() if both.any()}

        solver = owner[bad[firsts]][patch]
        holder = owner[bad]
        solved = np.flatnonzero(solver == rank)
        chosen = np.concatenate([solved, np.flatnonzero((holder == rank) & (solver != rank))])
        place = np.zeros(len(bad), np.int64)
        place[chosen] = np.arange(len(chosen))
        self.blocks = bad[chosen]
        self.primitives = primitives[chosen]
        self.leads = leads[chosen]
        self.solver = solver[chosen]
        self.holder = holder[chosen]
        self.firsts = np.flatnonzero(np.diff(patch[solved], prepend=-1, append=-1))
        """Where each patch that this rank solves begins in `blocks`, and the last one's end."""
        self._free = free[solved]
        self._leaders = place[leaders[solved] // 14], leaders[solved] % 14
        self._levels: dict[int, PatchSmoother] = {}

    @property
    def names(self) -> Ints:
        names: Ints = self.grid.patching.patch[self.blocks[self.firsts[:-1]]]
        return names

    def on(self, values: GridLevel) -> "PatchSmoother":
        if values.size not in self._levels:
            self._levels[values.size] = PatchSmoother(self, values)
        return self._levels[values.size]

    def factorise(self, size: int, starts: Ints) -> PatchFactors:
        """`starts` gives the place in the vector of each part of each block, and their end."""
        grid = self.grid
        solved = slice(len(self._free))
        patching = grid.patching
        blocks = self.blocks[solved]
        by_part = starts[:-1].reshape(-1, 15)[solved]
        bounds = starts[15 * self.firsts] if len(blocks) else np.zeros(1, np.int64)
        origins = np.repeat(bounds[:-1], np.diff(self.firsts))[:, None]
        rows = np.where(self._free, by_part[self._leaders] - origins, NONE)
        orders, orientations = Numbering(grid.mesh, blocks).orientations
        tables = PatchBlocks(
            self.firsts.astype(np.uint32),
            np.hstack([rows, by_part[:, INTERIOR:] - origins]).astype(np.int32),
            orientations.astype(np.uint32),
            *patching.matrix(blocks, self.leads[solved]),
            patching.weak_by_part(blocks),
        )
        return PatchFactors(tables, orders, size, self.names, bounds, *self._inherited(size))

    def _inherited(self, size: int) -> tuple[PatchFactors | None, Flags]:
        """The whole domain's factors, and which patches are too far from the fault to differ."""
        grid = self.grid
        whole = self._whole
        if whole is None or size not in whole._levels:
            return None, np.zeros(len(self.names), np.bool_)
        topology = grid.mesh.topology
        near = topology.touched_by(~self._active)[grid.mesh.cells].any(axis=1)
        unchanged = ~np.isin(self.names, grid.patching.patch[near])
        return whole._levels[size].factors, unchanged


class PatchSmoother:
    """The patches on one level. Its vector holds, block by block, the parts that each leads."""

    def __init__(self, patches: Patches, values: GridLevel) -> None:
        grid = patches.grid
        size = values.size
        self._comm = patches.comm
        lengths = np.full((len(patches.blocks), 15), nodes_per_block(size))
        lengths[:, :INTERIOR] = nodes_per_primitive(grid.mesh, patches.primitives, size)
        lengths[:, :INTERIOR] *= patches.leads
        starts = np.concatenate([[0], np.cumsum(lengths)])
        self.factors = patches.factorise(size, starts)
        # The lanes of good blocks write to, and read from, some room at the end.
        self._end = int(starts[-1])
        self._vector = np.zeros(self._end + nodes_per_block(size))

        local = grid.numbering.local
        mine = patches.holder == patches.comm.rank
        by_part = starts[:-1].reshape(-1, 15)
        led = mine[:, None] & (lengths[:, :INTERIOR] > 0)
        primitives = patches.primitives[led]
        spans = [values.starts[local[primitives]], by_part[:, :-1][led], lengths[:, :-1][led]]
        shares = 1 / patches.copies[primitives]
        self._spans, self._shares = _merged(np.column_stack(spans), shares)
        covered = np.diff(
            patches.copies[grid.numbering.primitives] > 0, prepend=False, append=False
        )
        self._covered = values.starts[np.flatnonzero(covered)].reshape(-1, 2)
        self._halo = Halo(patches.comm, grid.numbering, patches.shared, size)

        inner = np.full(len(grid.blocks), self._end)
        inner[np.searchsorted(grid.blocks, patches.blocks[mine])] = by_part[mine, INTERIOR]
        self._interiors = {lanes: self._in_groups(inner, lanes) for lanes in (LANES, 2 * LANES)}
        solves = patches.solver == patches.comm.rank
        self._sent = _routes(starts[::15], patches.solver, ~solves)
        self._received = _routes(starts[::15], patches.holder, ~mine)

    def _in_groups(self, inner: Ints, lanes: int) -> Interiors:
        starts = np.pad(inner, (0, -len(inner) % lanes), constant_values=self._end)
        starts = starts.reshape(-1, lanes).astype(np.uint32)
        groups = np.flatnonzero((starts != self._end).any(axis=1))
        return Interiors(groups.astype(np.uint32), starts[groups])

    def in_lanes(self, level: Lattices) -> Flags:
        """Which of the level's blocks are bad, by group and lane."""
        groups, starts = self._interiors[level.u.shape[2]]
        bad = np.zeros(level.inverse.shape, np.bool_)
        bad[groups] = starts != self._end
        return bad

    def smooth(self, level: Lattices) -> None:
        """Correct the bad blocks' inner nodes, and set the skeleton's correction on their surfaces.

        The skeleton's residual must be summed over the ranks.
        """
        vector = self._vector
        interiors = self._interiors[level.u.shape[2]]
        take_inner_residuals(level, interiors, vector)
        copy_spans(level.residual, self._spans, vector)
        self._exchange(self._sent, self._received)
        self.factors.solve(vector)
        self._exchange(self._received, self._sent)
        vector[self._end :] = 0.0
        add_inner_corrections(level, interiors, vector)
        average_spans(level.correction, self._covered, self._spans, self._shares, vector)
        self._halo.accumulate(level.correction)

    def _exchange(self, sent: dict[int, "_Route"], received: dict[int, "_Route"]) -> None:
        if not sent and not received:
            return
        for route in sent.values():
            copy_spans(self._vector, route.packing, route.message)
        self._comm.sendrecv(
            {rank: route.message for rank, route in sent.items()},
            {rank: route.message for rank, route in received.items()},
        )
        for route in received.values():
            copy_spans(route.message, route.unpacking, self._vector)


def _merged(spans: Ints, shares: Floats) -> tuple[Ints, Floats]:
    """Spans that go on from each other at both ends, with one share, become one."""
    begins = np.ones(len(spans), np.bool_)
    begins[1:] = (spans[1:, :2] != spans[:-1, :2] + spans[:-1, 2:]).any(axis=1)
    begins[1:] |= shares[1:] != shares[:-1]
    merged = spans[begins].astype(np.uint32)
    merged[:, 2] = np.bincount(np.cumsum(begins) - 1, spans[:, 2])
    return merged, shares[begins]


class _Route:
    """The message that holds some spans of the vector."""

    def __init__(self, starts: Ints, lengths: Ints) -> None:
        packed = np.cumsum(lengths) - lengths
        self.packing = np.column_stack([starts, packed, lengths]).astype(np.uint32)
        self.unpacking = np.column_stack([packed, starts, lengths]).astype(np.uint32)
        self.message: Floats = np.empty(lengths.sum())


def _routes(bounds: Ints, partners: Ints, chosen: Flags) -> dict[int, _Route]:
    """For each rank among the chosen blocks' partners."""
    routes = {}
    for rank in np.unique(partners[chosen]).tolist():
        blocks = np.flatnonzero(chosen & (partners == rank))
        routes[rank] = _Route(bounds[blocks], bounds[blocks + 1] - bounds[blocks])
    return routes
