"""How far each block's shape lies from that of the cube's cells, which suit multigrid best."""

import numpy as np

from rollforward._arrays import Floats
from rollforward._meshes.mesh import Mesh

BAD = 5.0
"""Above this condition number, point Gauss-Seidel no longer smooths a block's error."""


def stretches(mesh: Mesh) -> Floats:
    """The singular values of the map from the cube's path cell onto each block, up to a factor.

    The least follows from the inverse map, since a flat cell's would drown in rounding.
    """
    sides = np.diff(mesh.points[mesh.cells], axis=1)
    sides /= np.abs(sides).max(axis=(1, 2), keepdims=True)
    normals = np.cross(sides[:, [1, 2, 0]], sides[:, [2, 0, 1]])
    volume = np.abs(np.einsum("bi,bi->b", normals[:, 0], sides[:, 0]))
    length = _spectral_norms(sides)
    area = _spectral_norms(normals)
    return np.column_stack([length, area / length, volume / area])


def _spectral_norms(matrices: Floats) -> Floats:
    """By Cardano's formula, which is several times as fast as LAPACK on matrices of 3 × 3."""
    gram = np.einsum("bik,bjk->ijb", matrices, matrices)
    mean = np.einsum("iib->b", gram) / 3
    gram -= np.eye(3)[..., None] * mean
    spread = np.sqrt(np.einsum("ijb,ijb->b", gram, gram) / 6)
    gram /= np.maximum(spread, np.finfo(float).tiny)
    determinant = np.einsum("ib,ib->b", gram[0], np.cross(gram[1], gram[2], axis=0))
    angle = np.arccos(np.clip(determinant / 2, -1, 1)) / 3
    norms: Floats = np.sqrt(mean + 2 * spread * np.cos(angle))
    return norms


def condition_numbers(mesh: Mesh) -> Floats:
    """Of that map: 1 at best, and 2 for a regular tetrahedron."""
    values = stretches(mesh)
    ratios: Floats = values[:, 0] / values[:, 2]
    return ratios
