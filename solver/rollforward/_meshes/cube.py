"""The unit cube, as little cubes of six tetrahedra each."""

import numpy as np

from rollforward._arrays import Ints
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.ordering import morton_order

# The orders in which a path can take the three axes. Consecutive ones share a face.
_AXIS_ORDERS = [(0, 1, 2), (0, 2, 1), (2, 0, 1), (2, 1, 0), (1, 2, 0), (1, 0, 2)]
_PATHS = np.pad(np.eye(3, dtype=np.int64)[_AXIS_ORDERS].cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))


def path_tetrahedra(shape: tuple[int, int, int]) -> Ints:
    """Kuhn's tetrahedra in a box of unit cubes, by integer corners, along a Morton curve.

    The corners of each follow a path along its cube's edges.
    """
    origins = np.indices(shape).reshape(3, -1).T
    corners: Ints = origins[morton_order(origins), None, None] + _PATHS
    return corners.reshape(-1, 4, 3)


def cube_mesh(divisions: int, depth: int) -> Mesh:
    """6·divisions³ subdomains of one block each."""
    side = divisions + 1
    cells = path_tetrahedra((divisions, divisions, divisions)) @ np.array([side**2, side, 1])
    # Numbers then rise along each path, so that faces are stored in the order of their blocks.
    points = np.indices((side, side, side)).reshape(3, -1).T / divisions
    return Mesh(points, cells, np.arange(len(cells)), depth)
