"""Which badly shaped blocks are smoothed together. The mesh decides that, never the ranks."""

from functools import cached_property
from itertools import combinations

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.operator import Operator
from rollforward._grids.reference import (
    EDGE_KINDS,
    INSIDE,
    STARS,
    SUPPORTS,
    kind_along,
    surface_volumes,
)
from rollforward._kernels.cholesky import Dropping
from rollforward._kernels.patches import join
from rollforward._meshes.quality import BAD, stretches
from rollforward._meshes.topology import EDGE_CORNERS, FACE_CORNERS

_STRONG = 12.0  # a face's stiffness across it, in weak stiffnesses; 2 to 6 in a good mesh
# Blocks in a patch. It may grow larger where a cut would go through a strong coupling.
_LARGEST = 128
_LARGEST_IF_STRONG = 512
DROPPING = Dropping(threshold=2.0, compensation=0.25, most_entries=24)
_PART_OF_KIND = [[*SUPPORTS, INSIDE].index(span) for span, _ in EDGE_KINDS]


class Patching:
    """The bad blocks of a mesh, in patches, and what their matrices are made of."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._topology = operator.mesh.topology
        self._stretches = stretches(operator.mesh)
        self.condition_numbers = self._stretches[:, 0] / self._stretches[:, 2]
        self.bad: Flags = self.condition_numbers > BAD

    @cached_property
    def inner_diagonal(self) -> Floats:
        diagonal: Floats = 2 * self._operator.weights[:, :7].sum(axis=1)
        return diagonal

    @cached_property
    def inner_weak(self) -> Floats:
        """Each block's stiffness along its weakest direction: the metric's least eigenvalue.

        A needle counts as weaker, since the fill in its planes has many entries, which add up.
        """
        relative = np.square(self._stretches[:, 2:] / self._stretches)
        weak: Floats = self.inner_diagonal / 2 * relative[:, 0] / relative.sum(axis=1)
        weak *= np.clip(2.5 * self._stretches[:, 1] / self._stretches[:, 0], 0.3, 1.0)
        return weak

    @cached_property
    def weak(self) -> Floats:
        """The same at the nodes of each primitive."""
        shares = self.inner_weak[:, None] * surface_volumes()
        return np.bincount(self._topology.primitives.ravel(), shares.ravel()).astype(float)

    @cached_property
    def patch(self) -> Ints:
        """Of each block, named after its lowest block. Strong couplings are joined first."""
        topology = self._topology
        operator = self._operator
        faces, across_faces = self._neighbours(slice(10, 14))
        along = 2 * operator.face_weights[faces - topology.first_face].sum(axis=1)
        # Single precision hides the rounding that would order equal strengths at random.
        strength = ((operator.diagonal[faces] - along) / self.weak[faces]).astype(np.float32)
        strong = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength > _STRONG)]
        others = np.vstack([across_faces, self._neighbours(slice(4, 10))[1]])
        nearest_first = np.argsort(others[:, 0] ^ others[:, 1], kind="stable")

        patch = np.arange(len(self.bad), dtype=np.uint32)
        sizes = np.ones_like(patch)
        join(across_faces[strong], _LARGEST_IF_STRONG, patch, sizes)
        join(others[nearest_first], _LARGEST, patch, sizes)
        return patch.astype(np.int64)

    def _neighbours(self, parts: slice) -> tuple[Ints, Ints]:
        """Primitives, and pairs of bad blocks that share them: enough to join all that do."""
        blocks = np.flatnonzero(self.bad)
        primitives = self._topology.primitives[blocks, parts]
        order = np.argsort(primitives, axis=None, kind="stable")
        holders = blocks[order // primitives.shape[1]]
        shared = primitives.ravel()[order]
        same = np.flatnonzero(shared[1:] == shared[:-1])
        return shared[same], np.column_stack([holders[same], holders[same + 1]]).astype(np.uint32)

    def matrix(self, blocks: Ints, leads: Flags) -> tuple[Floats, Floats]:
        """For some bad blocks, the weights by kind of edge, and the diagonal by part.

        Weak edges are dropped already. One within a part has its whole weight where a block
        `leads` that part, and none elsewhere.
        """
        kept, diagonal, inner_diagonal = self._sparsified
        rows = np.cumsum(self.bad)[blocks] - 1
        by_part = diagonal[self._topology.primitives[blocks]]
        weights = kept[rows] * np.column_stack([leads, np.ones(len(blocks))])[:, _PART_OF_KIND]
        return weights, np.column_stack([by_part, inner_diagonal[rows]])

    def weak_by_part(self, blocks: Ints) -> Floats:
        on_surface = self.weak[self._topology.primitives[blocks]]
        return np.column_stack([on_surface, self.inner_weak[blocks]])

    @cached_property
    def _sparsified(self) -> tuple[Floats, Floats, Floats]:
        """The bad blocks' strong weights, and the diagonals that make up for the weak ones."""
        blocks = np.flatnonzero(self.bad)
        primitives = self._topology.primitives[blocks]
        weights = self._whole_weights(blocks)
        strong = np.abs(weights) > DROPPING.threshold * self.weak_by_part(blocks)[:, _PART_OF_KIND]
        holders = np.bincount(primitives.ravel())[primitives]
        holders = np.column_stack([holders, np.ones(len(blocks))])[:, _PART_OF_KIND]
        dropped = DROPPING.compensation * np.abs(weights) * ~strong / holders
        by_part = np.column_stack([dropped[:, kinds].sum(axis=1) for _, kinds in STARS])
        added = np.bincount(primitives.ravel(), by_part.ravel(), self._topology.size).astype(float)
        inner = self.inner_diagonal[blocks] + 2 * dropped[:, :7].sum(axis=1)
        return weights * strong, added + self._operator.diagonal, inner

    def _whole_weights(self, blocks: Ints) -> Floats:
        """By kind of edge, summed over all the blocks that share it."""
        topology = self._topology
        operator = self._operator
        weights = operator.weights[blocks]
        edges = topology.primitives[blocks, 4:10] - topology.vertices
        for k, ends in enumerate(EDGE_CORNERS):
            weights[:, kind_along(SUPPORTS[4 + k], ends)] = operator.edge_weights[edges[:, k]]
        for k, corners in enumerate(FACE_CORNERS):
            faces = topology.primitives[blocks, 10 + k] - topology.first_face
            sides = operator.face_sides[faces]
            along_sides = operator.face_weights[faces]
            for side in combinations(corners, 2):
                parallel = sides == edges[:, EDGE_CORNERS.index(side), None]
                weights[:, kind_along(SUPPORTS[10 + k], side)] = along_sides[parallel]
        return weights
