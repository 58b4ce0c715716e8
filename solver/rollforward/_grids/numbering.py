"""Numbers for the nodes that blocks share."""

from functools import cached_property

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.reference import Lattice
from rollforward._meshes.mesh import Mesh


def nodes_per_primitive(mesh: Mesh, primitives: Ints, size: int) -> Ints:
    dimension = np.searchsorted(
        [mesh.topology.vertices, mesh.topology.first_face], primitives, "right"
    )
    return np.array([1, size - 1, (size - 1) * (size - 2) // 2])[dimension]


def nodes_per_block(size: int) -> int:
    return (size - 1) * (size - 2) * (size - 3) // 6


class Numbering:
    """Some blocks of a mesh, and the primitives that they touch."""

    def __init__(self, mesh: Mesh, blocks: Ints) -> None:
        self.mesh = mesh
        self.blocks = blocks
        touched = np.zeros(mesh.topology.size, np.bool_)
        touched[mesh.topology.primitives[blocks]] = True
        self.primitives = np.flatnonzero(touched)
        self.local = np.cumsum(touched) - 1
        """The place in `primitives` of each primitive that is there."""
        self._parts = self.local[mesh.topology.primitives[blocks]]

    @cached_property
    def orientations(self) -> tuple[Ints, Ints]:
        """The corner orders that occur, of 24, and which one each block has."""
        orders = np.argsort(self.mesh.cells[self.blocks], axis=1)
        _, first, which = np.unique(
            orders @ 4 ** np.arange(4), return_index=True, return_inverse=True
        )
        return orders[first], which

    def starts(self, size: int) -> Ints:
        """Where each primitive's nodes begin in the skeleton, and where the last one's end."""
        counts = nodes_per_primitive(self.mesh, self.primitives, size)
        return np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)

    def slots(self, lattice: Lattice) -> Ints:
        """The skeleton's number for each block's surface nodes."""
        orders, which = self.orientations
        positions = np.array([lattice.positions(order) for order in orders], np.uint32)
        slots: Ints = self.starts(lattice.size)[self._parts].take(lattice.parts, axis=1)
        slots += positions.reshape(len(orders), len(lattice.parts))[which]
        return slots

    def nodes_of(self, chosen: Flags, size: int) -> Flags:
        """Spread a flag of each of the mesh's primitives over the skeleton's nodes."""
        return np.repeat(chosen[self.primitives], np.diff(self.starts(size)))

    def injected(self, chosen: Flags, size: int, values: Floats) -> Floats:
        """From the values on some of the mesh's primitives, those of the next coarser level."""
        topology = self.mesh.topology
        primitives = self.primitives[chosen[self.primitives]]
        vertices, before_faces = np.searchsorted(
            primitives, [topology.vertices, topology.first_face]
        )
        first_face = vertices + (before_faces - vertices) * (size - 1)
        i, j = np.tril_indices(size - 1, -1)
        on_edges = values[vertices:first_face].reshape(-1, size - 1)
        on_faces = values[first_face:].reshape(len(primitives) - before_faces, len(i))
        return np.concatenate(
            [values[:vertices], on_edges[:, 1::2], on_faces[:, i & j & 1 == 1]], axis=None
        )

    def all_nodes(self, lattice: Lattice) -> Ints:
        """A number for every node of every block: the skeleton first, then the interiors."""
        numbers = np.empty((len(self.blocks), lattice.count), np.int64)
        numbers[:, lattice.surface.nodes] = self.slots(lattice)
        shape = len(self.blocks), nodes_per_block(lattice.size)
        first = int(self.starts(lattice.size)[-1])
        numbers[:, lattice.inner()] = first + np.arange(shape[0] * shape[1]).reshape(shape)
        return numbers
