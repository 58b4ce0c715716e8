"""Hexahedra, prisms and pyramids as tetrahedra that conform with their neighbours.

Each quadrilateral is cut from its lowest-numbered corner, so both of its cells cut it alike. A cell
is then the cone from its own lowest corner over its faces.
"""

import numpy as np

from rollforward._arrays import Ints

_TRIANGLES = {
    "pyramid": [(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "prism": [(0, 1, 2), (3, 4, 5)],
    "hexahedron": [],
}
_QUADRILATERALS = {
    "pyramid": [(0, 1, 2, 3)],
    "prism": [(0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        *[(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4)],
        *[(1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
    ],
}


def _quadrilaterals(shape: str, cells: Ints) -> Ints:
    """Of each cell, each turned to begin at its lowest corner."""
    faces = cells[:, _QUADRILATERALS[shape]]
    return np.take_along_axis(faces, (faces.argmin(axis=2)[..., None] + np.arange(4)) % 4, axis=2)


def split(shape: str, cells: Ints) -> tuple[Ints, Ints]:
    """The tetrahedra, and the cell that each comes from. A cell may repeat a corner."""
    if shape == "tetrahedron":
        return cells, np.arange(len(cells))
    faces = _quadrilaterals(shape, cells)
    whole = cells[:, np.array(_TRIANGLES[shape], np.int64).reshape(-1, 3)]
    bases = np.concatenate([whole, faces[..., (0, 1, 2)], faces[..., (0, 2, 3)]], axis=1)
    tips = np.broadcast_to(cells.min(axis=1)[:, None, None], (*bases.shape[:2], 1))
    cones = np.sort(np.concatenate([tips, bases], axis=2), axis=2)
    solid = (np.diff(cones, axis=2) > 0).all(axis=2)
    return cones[solid], np.nonzero(solid)[0]


def uncut_diagonals(shape: str, cells: Ints) -> Ints:
    """The quadrilaterals' other diagonals, which no neighbour may have as an edge."""
    if shape == "tetrahedron":
        return np.empty((0, 2), np.int64)
    faces = _quadrilaterals(shape, cells).reshape(-1, 4)
    proper = (np.diff(np.sort(faces, axis=1), axis=1) > 0).all(axis=1)
    return np.sort(faces[proper][:, (1, 3)], axis=1)
