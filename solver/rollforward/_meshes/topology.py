"""The vertices, edges and faces that blocks share: together, their primitives."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from rollforward._arrays import Flags, Ints

EDGE_CORNERS = tuple(combinations(range(4), 2))
FACE_CORNERS = tuple(combinations(range(4), 3))
PART_CORNERS: tuple[tuple[int, ...], ...] = (
    *combinations(range(4), 1),
    *EDGE_CORNERS,
    *FACE_CORNERS,
)
"""The 14 parts of a block's surface, each by the corners that span it."""


def _number(keys: Ints) -> tuple[Ints, Ints]:
    """Number equal keys alike, in order of first appearance, which keeps neighbours near in memory.

    Returns each key's number and each number's first position.
    """
    _, first, inverse = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    order = np.argsort(first)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank[inverse].reshape(keys.shape), first[order]


@dataclass(frozen=True, eq=False)
class Topology:
    vertices: int
    edges: Ints
    faces: Ints
    """Both by their vertices, ascending."""
    primitives: Ints
    """Of each block's 14 parts. Vertices are numbered first, then edges, then faces."""

    @classmethod
    def of(cls, cells: Ints) -> "Topology":
        cells = cells.astype(np.int64)
        vertices = int(cells.max()) + 1
        pairs = np.sort(cells[:, EDGE_CORNERS], axis=2)
        cell_edges, first_pair = _number(pairs[..., 0] * vertices + pairs[..., 1])
        triples = np.sort(cells[:, FACE_CORNERS], axis=2)
        bases, _ = _number(triples[..., 0] * vertices + triples[..., 1])
        cell_faces, first_triple = _number(bases * vertices + triples[..., 2])
        edges, faces = pairs.reshape(-1, 2)[first_pair], triples.reshape(-1, 3)[first_triple]
        primitives = np.hstack([cells, vertices + cell_edges, vertices + len(edges) + cell_faces])
        return cls(vertices, edges, faces, primitives)

    @property
    def first_face(self) -> int:
        return self.vertices + len(self.edges)

    @property
    def size(self) -> int:
        return self.first_face + len(self.faces)

    @property
    def cell_faces(self) -> Ints:
        return self.primitives[:, 10:] - self.first_face

    @cached_property
    def boundary_faces(self) -> Ints:
        return np.flatnonzero(np.bincount(self.cell_faces.ravel()) == 1)

    def touched_by(self, blocks: Flags) -> Flags:
        """Which primitives belong to one of these blocks."""
        touched = np.zeros(self.size, np.bool_)
        touched[self.primitives[blocks]] = True
        return touched

    def closure(self, faces: Ints) -> Flags:
        """Which primitives are one of these faces, or an edge or vertex of one."""
        chosen = np.zeros(len(self.faces), np.bool_)
        chosen[faces] = True
        closed = np.zeros(self.size, np.bool_)
        for blocks, face in zip(chosen[self.cell_faces].T, FACE_CORNERS, strict=True):
            parts = [part for part, corners in enumerate(PART_CORNERS) if set(corners) <= set(face)]
            closed[self.primitives[blocks][:, parts]] = True
        return closed

    def lowest(self, of_blocks: Ints) -> Ints:
        """For each primitive, the lowest value among the blocks that touch it."""
        lowest = np.full(self.size, np.iinfo(np.int64).max)
        np.minimum.at(lowest, self.primitives.ravel(), np.repeat(of_blocks.astype(np.int64), 14))
        return lowest
