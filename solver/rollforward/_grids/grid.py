"""The values that a rank holds: its blocks on every level."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._grids.numbering import Patch
from rollforward._grids.operator import Operator
from rollforward._grids.reference import lattice
from rollforward._kernels.fields import write_surfaces
from rollforward._kernels.lanes import LANES
from rollforward._kernels.skeleton import Couplings, take

_CACHE_LINE = 8  # in doubles


def aligned_zeros(*shape: int) -> Floats:
    """A vector that straddles two cache lines takes twice as long to load."""
    count = int(np.prod(shape))
    spare = np.zeros(count + _CACHE_LINE)
    skip = -spare.ctypes.data // spare.itemsize % _CACHE_LINE
    return spare[skip : skip + count].reshape(shape)


def interleave(by_block: np.ndarray, fill: float | None = None) -> np.ndarray:
    """From [block, ...] to [group, ..., lane]. Idle lanes get `fill`, or repeat the last block."""
    idle = -len(by_block) % LANES
    if idle:
        padding = np.repeat(by_block[-1:], idle, axis=0)
        if fill is not None:
            padding[:] = fill
        by_block = np.concatenate([by_block, padding])
    grouped = by_block.reshape(len(by_block) // LANES, LANES, *by_block.shape[1:])
    return np.ascontiguousarray(np.moveaxis(grouped, 1, -1))


class GridLevel:
    """Solution and right-hand side on lattices of one size, and their skeleton's vectors."""

    def __init__(self, patch: Patch, size: int, coarser: "GridLevel | None") -> None:
        self.size, self.lattice, self.coarser = size, lattice(size), coarser
        self.starts = patch.starts(size)
        self.slots = interleave(patch.slots(self.lattice))
        self.u = aligned_zeros(len(self.slots), self.lattice.count, LANES)
        self.f = aligned_zeros(*self.u.shape)
        self.residual, self.correction, self.rhs = np.zeros((3, int(self.starts[-1])))
        """`rhs` adds to what the blocks' shares in `f` give."""

    @cached_property
    def first_copies(self) -> tuple[Ints, Ints]:
        """Of each skeleton node's first copy: its place on the surface, and its block."""
        place = np.empty(len(self.rhs), np.uint32)
        place[self.slots.ravel()[::-1]] = np.arange(self.slots.size, dtype=np.uint32)[::-1]
        group, rest = np.divmod(place, np.uint32(self.slots.shape[1] * LANES))
        return rest // LANES, group * LANES + rest % LANES

    @cached_property
    def _addresses(self) -> Ints:
        node, block = self.first_copies
        rows = block // LANES * self.lattice.count + self.lattice.surface.nodes[node]
        addresses: Ints = rows * LANES + block % LANES
        return addresses

    @cached_property
    def parents(self) -> Ints:
        """The two nodes of the coarser skeleton that each node of this one lies between."""
        assert self.coarser is not None
        node, block = self.first_copies
        coarse, places = self.coarser.slots, self.lattice.surface_parents.astype(np.uint32) * LANES
        base = block // LANES * (coarse.shape[1] * LANES) + block % LANES
        parents: Ints = coarse.ravel().take(places.take(node, axis=0) + base[:, None])
        return parents

    def read_skeleton(self, field: Floats) -> Floats:
        values = np.empty(len(self.rhs))
        take(field.ravel(), self._addresses, values)
        return values

    def write_skeleton(self, field: Floats, values: Floats) -> None:
        write_surfaces(field, self.lattice.surface.nodes, self.slots, values)

    def chunks(self, values: int = 1 << 18) -> Iterator[slice]:
        """Runs of groups with about this many values, to keep temporary arrays small."""
        step = max(1, values // (self.lattice.count * LANES))
        return (slice(first, first + step) for first in range(0, len(self.u), step))


class Grid:
    """Some blocks, refined `depth` times. `levels[k]` has lattices of size 2ᵏ."""

    def __init__(self, operator: Operator, blocks: Ints, depth: int) -> None:
        self.operator, self.mesh, self.blocks = operator, operator.mesh, blocks
        self.patch = Patch(self.mesh, blocks)
        self.weights = interleave(operator.weights[blocks], fill=0.0)
        self.couplings = self._couplings()
        self.levels: list[GridLevel] = []
        for k in range(depth + 1):
            self.levels.append(GridLevel(self.patch, 2**k, self.levels[-1] if k else None))
        self.finest = self.levels[-1]

    def _couplings(self) -> Couplings:
        topology, operator, local = self.mesh.topology, self.operator, self.patch.local
        kinds = np.searchsorted(self.patch.primitives, [topology.vertices, topology.first_face])
        vertices, edges, faces = np.split(self.patch.primitives, kinds)
        edges, faces = edges - topology.vertices, faces - topology.first_face
        return Couplings(
            len(vertices),
            local[topology.edges[edges]].astype(np.uint32),
            operator.edge_weights[edges],
            (local[operator.face_sides[faces] + topology.vertices] - len(vertices)).astype(
                np.uint32
            ),
            operator.face_weights[faces],
        )

    def _lanes(self, blocks: Ints) -> tuple[Ints, slice, Ints]:
        group, lane = np.divmod(np.searchsorted(self.blocks, blocks), LANES)
        return group, slice(None), lane

    def read_blocks(self, field: Floats, blocks: Ints) -> Floats:
        """[block, node], for blocks by their numbers in the mesh."""
        return field[self._lanes(blocks)]

    def write_blocks(self, field: Floats, blocks: Ints, values: Floats | float) -> None:
        field[self._lanes(blocks)] = values

    def by_block(self, by_lane: Floats) -> Floats:
        return by_lane.ravel()[: len(self.blocks)]
