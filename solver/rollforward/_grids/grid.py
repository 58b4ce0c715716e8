"""The values that a rank holds: its blocks on every level."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.numbering import Numbering
from rollforward._grids.operator import Operator
from rollforward._grids.patching import Patching
from rollforward._grids.reference import lattice
from rollforward._grids.storage import aligned_zeros, interleave, paired, to_singles
from rollforward._kernels.fields import read_surfaces, write_surfaces
from rollforward._kernels.lanes import LANES
from rollforward._kernels.skeleton import Couplings


class GridLevel:
    """Solution and right-hand side on lattices of one size, and their skeleton's vectors."""

    def __init__(self, numbering: Numbering, size: int) -> None:
        self.size = size
        self.lattice = lattice(size)
        self.starts = numbering.starts(size)
        self.slots = interleave(numbering.slots(self.lattice))
        self.u = aligned_zeros((len(self.slots), self.lattice.count, LANES))
        self.f = aligned_zeros(self.u.shape)
        self.residual, self.correction, self.rhs = np.zeros((3, int(self.starts[-1])))
        """`rhs` adds to what the blocks' shares in `f` give."""

    @cached_property
    def singles(self) -> "GridLevel":
        """Further lattices, in single precision, on the same skeleton."""
        twin = copy(self)
        twin.slots = paired(self.slots, self.slots[-1:])
        shape = (len(twin.slots), self.lattice.count, 2 * LANES)
        twin.u = aligned_zeros(shape, np.float32)
        twin.f = aligned_zeros(shape, np.float32)
        twin.rhs = np.zeros_like(self.rhs)
        return twin

    @cached_property
    def doubles(self) -> "GridLevel":
        """Likewise, in double precision."""
        twin = copy(self)
        twin.u = aligned_zeros(self.u.shape)
        twin.f = aligned_zeros(self.u.shape)
        twin.rhs = np.zeros_like(self.rhs)
        return twin

    def read_skeleton(self, field: Floats, out: Floats | None = None) -> Floats:
        values = np.empty(len(self.rhs)) if out is None else out
        read_surfaces(field, self.lattice.surface.nodes, self.slots, values)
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
        self.operator = operator
        self.mesh = operator.mesh
        self.blocks = blocks
        self.numbering = Numbering(self.mesh, blocks)
        self.weights = interleave(operator.weights[blocks], fill=0.0)
        self.levels = [GridLevel(self.numbering, 2**k) for k in range(depth + 1)]
        self.finest = self.levels[-1]

    @cached_property
    def patching(self) -> Patching:
        return Patching(self.operator)

    @cached_property
    def single_weights(self) -> Floats:
        return to_singles(self.weights)

    def couplings(self, free: Flags) -> Couplings:
        """`free` says which of the mesh's primitives are unknown."""
        topology = self.mesh.topology
        operator = self.operator
        local = self.numbering.local
        kinds = np.searchsorted(self.numbering.primitives, [topology.vertices, topology.first_face])
        vertices, edges, all_faces = np.split(self.numbering.primitives, kinds)
        edges = edges - topology.vertices
        faces = all_faces[free[all_faces]] - topology.first_face
        sides = local[operator.face_sides[faces] + topology.vertices] - len(vertices)
        return Couplings(
            len(vertices),
            local[topology.edges[edges]].astype(np.uint32),
            operator.edge_weights[edges],
            np.flatnonzero(~free[all_faces]).astype(np.uint32),
            len(faces),
            interleave(np.column_stack([np.flatnonzero(free[all_faces]), sides])).astype(np.uint32),
            interleave(operator.face_weights[faces]),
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
