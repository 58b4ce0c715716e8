"""The P1 form of −∇·(k∇u) on a mesh of blocks, as a few numbers for each block and primitive."""

from itertools import combinations

import numpy as np

from rollforward._arrays import Floats
from rollforward._grids.reference import STARS, SUPPORTS, kind_along, weight_factors
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.topology import EDGE_CORNERS, FACE_CORNERS

# Weights that vanish in exact arithmetic are made to vanish here, for the seven-point shortcut.
_ROUNDING = 1e-14


class Operator:
    """Every level's matrix is its mesh width times the one that these weights describe.

    Each rank holds it for the whole mesh; it grows with the blocks, not with their lattices.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        corners = mesh.points[mesh.cells]
        self.frames: Floats = np.diff(corners, axis=1, prepend=0.0)
        """x₀, x₁ − x₀, x₂ − x₁ and x₃ − x₂ of each block."""
        sides = self.frames[:, 1:]
        normals = np.cross(sides[:, [1, 2, 0]], sides[:, [2, 0, 1]])
        self.determinants: Floats = np.abs(np.einsum("bi,bi->b", normals[:, 0], sides[:, 0]))
        metric = np.einsum("bik,bjk->bij", normals, normals) / self.determinants[:, None, None]
        # einsum, unlike BLAS, rounds alike on every rank and machine.
        self.weights: Floats = np.einsum("bij,kij->bk", metric, weight_factors())
        noise = _ROUNDING * np.einsum("bii->b", metric)
        self.weights[np.abs(self.weights) < noise[:, None]] = 0.0
        self.weights *= mesh.k[:, None]
        self._add_up_primitives()

    def _add_up_primitives(self) -> None:
        topology = self.mesh.topology
        weights = self.weights
        diagonals = np.column_stack([weights[:, kinds].sum(axis=1) for _, kinds in STARS])
        self.diagonal = np.bincount(topology.primitives.ravel(), diagonals.ravel())

        cell_edges = topology.primitives[:, 4:10] - topology.vertices
        kinds = [kind_along(SUPPORTS[4 + k], corners) for k, corners in enumerate(EDGE_CORNERS)]
        self.edge_weights = np.bincount(cell_edges.ravel(), weights[:, kinds].ravel()).astype(float)

        self.face_sides = np.empty((len(topology.faces), 3), np.int64)
        self.face_weights = np.zeros((len(topology.faces), 3))
        for k, corners in enumerate(FACE_CORNERS):
            vertices = self.mesh.cells[:, corners]
            for opposite, side in zip((2, 1, 0), combinations(corners, 2), strict=True):
                # Sides pq, pr and qr lie opposite the highest, middle and lowest vertex.
                place = (vertices > vertices[:, opposite, None]).sum(axis=1)
                at = 3 * topology.cell_faces[:, k] + place
                self.face_sides.ravel()[at] = cell_edges[:, EDGE_CORNERS.index(side)]
                kind = kind_along(SUPPORTS[10 + k], side)
                np.add.at(self.face_weights.ravel(), at, weights[:, kind])
