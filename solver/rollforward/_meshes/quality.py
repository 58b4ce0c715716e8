"""How far each block's shape lies from that of the cube's cells, which suit multigrid best."""

import numpy as np

from rollforward._arrays import Floats
from rollforward._meshes.mesh import Mesh

BAD = 5.0
"""Above this condition number, point Gauss-Seidel no longer smooths a block's error."""


def stretches(mesh: Mesh) -> Floats:
    """The singular values of the map from the cube's path cell onto each block, up to a factor."""
    sides = np.diff(mesh.points[mesh.cells], axis=1)
    sides /= np.abs(sides).max(axis=(1, 2), keepdims=True)
    return np.asarray(np.linalg.svd(sides, compute_uv=False), float)


def condition_numbers(mesh: Mesh) -> Floats:
    """Of that map: 1 at best, and 2 for a regular tetrahedron."""
    values = stretches(mesh)
    ratios: Floats = values[:, 0] / values[:, 2]
    return ratios
