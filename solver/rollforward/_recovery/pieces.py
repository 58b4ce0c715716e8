"""The lost blocks as a mesh of their own, split so that several ranks can share a single one."""

from dataclasses import replace
from functools import cache

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.numbering import Numbering
from rollforward._grids.reference import INSIDE, SUPPORTS, barycentric, index_of, lattice, support
from rollforward._meshes.mesh import Flux, Mesh
from rollforward._meshes.topology import PART_CORNERS

_CHILDREN = 8


@cache
def _child_nodes(child_size: int) -> Ints:
    """For each child, its lattice's nodes in its parent's."""
    corners = lattice(2).cells()
    nodes = lattice(child_size).nodes()
    in_parent = [child_size * child[0] + nodes @ np.diff(child, axis=0) for child in corners]
    return np.array([index_of(child) for child in in_parent], np.uint32)


class Pieces:
    """How the split is done depends on the lost blocks alone, never on the ranks."""

    def __init__(self, whole: Mesh, lost: Flags, free: Flags, depth: int) -> None:
        blocks = np.flatnonzero(lost)
        # Children have no level as coarse as an unrefined parent, which matters only if several
        # parents share a free corner.
        self._split = (
            len(blocks) < _CHILDREN and depth > 1 and (whole.depth > 0 or len(blocks) == 1)
        )
        self.depth = depth - self._split
        """Refinements from a piece to the finest level."""
        cut = lattice(2 if self._split else 1)
        corners = cut.cells()
        self.parent = np.repeat(blocks, len(corners))

        numbers = Numbering(whole, blocks).all_nodes(cut)
        points = np.empty((numbers.max() + 1, 3))
        points[numbers] = (
            barycentric(cut.nodes(), cut.size) / cut.size @ whole.points[whole.cells[blocks]]
        )
        cells = numbers[:, index_of(corners)].reshape(-1, 4)
        level_0 = max(whole.depth - self._split, 0)
        subdomain = np.zeros(len(cells), np.int64)
        self.mesh = Mesh(points, cells, subdomain, level_0, coefficient=whole.k[self.parent])

        # A piece's primitive is free, or has a flux, as the parent's primitive that contains it.
        supports = support(barycentric(corners, cut.size))
        spans = np.column_stack(
            [np.bitwise_or.reduce(supports[:, part], 1) for part in PART_CORNERS]
        )
        by_span = np.full((len(blocks), INSIDE + 1), -1)
        by_span[:, SUPPORTS] = whole.topology.primitives[blocks]
        topology = self.mesh.topology
        within = np.empty(topology.size, np.int64)
        within[topology.primitives] = by_span[:, spans].reshape(len(cells), -1)
        self.free = (within < 0) | (free & ~whole.topology.touched_by(~lost))[within]

        if whole.fluxes:
            outer = within[topology.first_face :] - whole.topology.first_face
            fluxes = (
                Flux(np.flatnonzero(np.isin(outer, flux.faces)), flux.formulas)
                for flux in whole.fluxes
            )
            self.mesh = replace(self.mesh, fluxes=tuple(fluxes))

    def cut(self, parents: Floats, pieces: Ints) -> Floats:
        """The values of some pieces, from those of their parents, each of which comes once."""
        if not self._split:
            return parents
        return parents[self._places(pieces)]

    def paste(self, parents: Floats, pieces: Ints, values: Floats) -> None:
        parents[self._places(pieces) if self._split else ...] = values

    def _places(self, pieces: Ints) -> tuple[Ints, Ints]:
        row = np.unique(self.parent[pieces], return_inverse=True)[1]
        return row[:, None], _child_nodes(2**self.depth)[pieces % _CHILDREN]
