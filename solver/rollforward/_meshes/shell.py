"""The spherical shell, from the prisms over an icosahedron's faces.

Over each face we use integer coordinates (s, t, r), with side ≥ s ≥ t ≥ 0 across the face and r
outwards, and take Kuhn's tetrahedra there. Two faces cut the wall between them alike, because both
count along their common edge from its lower-numbered end.
"""

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._meshes.cube import path_tetrahedra
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.ordering import points_by_first_use, with_shortest_diagonal

INNER_RADIUS, OUTER_RADIUS = 0.55, 1.0
_EDGE_ANGLE = np.arctan(2.0)


def _icosahedron() -> tuple[Floats, Ints]:
    """The poles and a zigzag of ten vertices; the faces go round in five strips, pole to pole."""
    turn = np.arange(10) * np.pi / 5
    zigzag = np.column_stack([2 * np.cos(turn), 2 * np.sin(turn), (-1) ** np.arange(10)])
    vertices = np.vstack([zigzag / np.sqrt(5), [0, 0, 1], [0, 0, -1]])
    faces: list[tuple[int, int, int]] = []
    for strip in range(5):
        a, b, c, d = ((2 * strip + step) % 10 for step in range(4))
        faces += [(10, a, c), (a, b, c), (b, c, d), (b, d, 11)][:: -1 if strip % 2 else 1]
    return vertices, np.sort(faces, axis=1)


def _sphere(side: int) -> tuple[Floats, Ints]:
    """Points on the unit sphere, and their numbers by face, s and t."""
    vertices, faces = _icosahedron()
    s, t = np.tril_indices(side + 1)
    weights = np.column_stack([side - s, s - t, t])
    # A point on an edge has the same vertices and weights from both sides, so the same key.
    parts = np.sort(np.where(weights > 0, faces[:, None] * (side + 1) + weights, 0), axis=2)
    keys = parts @ (12 * (side + 1)) ** np.arange(3)
    _, first, inverse = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    numbers = np.zeros((len(faces), side + 1, side + 1), np.int64)
    numbers[:, s, t] = inverse.reshape(keys.shape)
    # Sines of the weights cut each edge into equal arcs, where the weights themselves would not.
    points = (np.sin(weights * (_EDGE_ANGLE / side)) @ vertices[faces]).reshape(-1, 3)[first]
    return points / np.linalg.norm(points, axis=1, keepdims=True), numbers


def _children(parents: Ints, scale: int) -> Ints:
    """The scale³ children of each Kuhn tetrahedron, on a grid `scale` times as fine."""
    cube = path_tetrahedra((scale, scale, scale))
    x, y, z = cube.sum(axis=1).T
    pattern = cube[(x > y) & (y > z)].reshape(-1, 3)
    corners: Ints = scale * parents[:, :1] + pattern @ np.diff(parents, axis=1)
    return corners.reshape(-1, 4, 3)


def shell_mesh(divisions: int, layers: int, refinements: int) -> Mesh:
    """60·divisions²·layers subdomains of 8^refinements blocks, with all points on spheres."""
    scale = 2**refinements
    box = path_tetrahedra((divisions, divisions, layers))
    over_face = box[box[..., 0].sum(axis=1) > box[..., 1].sum(axis=1)]
    s, t, r = np.moveaxis(_children(over_face, scale), 2, 0)
    directions, numbers = _sphere(divisions * scale)
    radii = np.linspace(INNER_RADIUS, OUTER_RADIUS, layers * scale + 1)
    cells = (numbers[:, s, t] * len(radii) + r).reshape(-1, 4)
    used, cells = points_by_first_use(cells, len(directions) * len(radii))
    points = directions[used // len(radii)] * radii[used % len(radii), None]
    subdomain = np.arange(len(cells)) // scale**3
    return Mesh(points, with_shortest_diagonal(points, cells), subdomain, depth=0)
