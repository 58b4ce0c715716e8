"""Small meshes of the unit cube, made afresh, and the ways to write and read them."""

from itertools import combinations

import meshio
import numpy as np

from rollforward._meshes.building import build_mesh
from rollforward._meshes.cube import cube_mesh
from rollforward._meshes.file import file_mesh
from rollforward._meshes.formats.contents import Contents
from rollforward._scenario.checking import to_scenario

HEXAHEDRON = np.array([(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
SIDES = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]


def jiggled(points, spacing, seed=0):
    """Inner points move, so that no two cells are alike and the volume stays 1."""
    inner = ((points > 0) & (points < 1)).all(axis=1)
    shift = np.random.default_rng(seed).uniform(-0.15, 0.15, points.shape) * spacing
    return points + shift * inner[:, None]


def tetrahedra(divisions=3, seed=0):
    """In random order and of either orientation."""
    cube, random = cube_mesh(divisions, 0), np.random.default_rng(seed)
    cells = random.permutation(random.permuted(cube.cells, axis=1))
    return jiggled(cube.points, 1 / divisions, seed), cells


def hexahedra(divisions=3):
    side = divisions + 1
    points = np.indices((side,) * 3).reshape(3, -1).T / divisions
    origins = np.indices((divisions,) * 3).reshape(3, -1).T
    return points, (origins[:, None] + HEXAHEDRON) @ [side**2, side, 1]


def mixed(divisions=3):
    """A slab of prisms, a slab of pyramids, and hexahedra for the rest."""
    points, cells = hexahedra(divisions)
    first, second, rest = np.split(cells, [divisions**2, 2 * divisions**2])
    prisms = first[:, [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)]].reshape(-1, 6)
    tips = np.repeat(len(points) + np.arange(len(second)), 6)
    pyramids = np.column_stack([second[:, SIDES].reshape(-1, 4), tips])
    points = jiggled(points, 1 / divisions)
    points = np.vstack([points, points[second].mean(axis=1)])
    return points, {"prism": prisms, "pyramid": pyramids, "hexahedron": rest}


def top_faces(points, cells):
    faces = cells[:, list(combinations(range(4), 3))].reshape(-1, 3)
    return faces[(points[faces, 2] == points[:, 2].max()).all(axis=1)]


def from_cells(points, subdomains=None, **cells):
    contents = Contents(np.asarray(points, float))
    for shape, block in cells.items():
        contents.add(shape, np.asarray(block))
    return from_contents(contents, subdomains)


def from_contents(contents, subdomains=None):
    return file_mesh(contents, subdomains, 0)[0]


def write_gmsh(path, points, cells, binary=False):
    """Format 2.2, with the faces at the top named "top"."""
    top = top_faces(points, cells)
    tags = [np.full(len(top), 7), np.full(len(cells), 1)]
    mesh = meshio.Mesh(
        points,
        [("triangle", top), ("tetra", cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"top": np.array([7, 2]), "body": np.array([1, 3])},
    )
    meshio.gmsh.write(path, mesh, "2.2", binary=binary)
    return path


def from_file(path, **problem):
    return build_mesh(to_scenario({"mesh": {"kind": "file", "path": path}, "problem": problem}))


def volumes(mesh):
    corners = mesh.points[mesh.cells]
    return abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6


def area(mesh, faces):
    a, b, c = np.moveaxis(mesh.points[mesh.topology.faces[faces]], 1, 0)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
