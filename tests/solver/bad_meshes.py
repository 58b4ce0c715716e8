"""Meshes of the unit cube, or a slab of it, whose cells are badly shaped in different ways."""

import meshio
import numpy as np
from scipy.spatial import Delaunay

from rollforward._meshes.cube import path_tetrahedra


def _box(*axes):
    corners = path_tetrahedra(tuple(len(axis) - 1 for axis in axes))
    used, cells = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    points = np.column_stack([axis[index] for axis, index in zip(axes, used.T, strict=True)])
    return points, cells.reshape(-1, 4)


def layers(thinnest=2e-3):
    """A boundary layer, slightly sheared and turned."""
    heights = np.concatenate([[0], np.geomspace(thinnest, 1, 7)])
    points, cells = _box(np.linspace(0, 1, 3), np.linspace(0, 1, 3), heights)
    return points @ np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0.1, 0, 1]]), cells


def needles():
    return _box(np.linspace(0, 1, 4), np.linspace(0, 0.06, 4), np.linspace(0, 0.08, 4))


def slivers():
    """Delaunay's tetrahedra of random points, which no mesher has improved."""
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    points = np.vstack([corners, np.random.default_rng(1).uniform(0.05, 0.95, (22, 3))])
    return points, Delaunay(points).simplices


MESHES = {"layers": layers, "needles": needles, "slivers": slivers}


def write(path, points, cells):
    meshio.write_points_cells(path, points.astype(float), [("tetra", cells)])
    return str(path)
