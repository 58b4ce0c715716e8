"""Local coordinate systems, as Abaqus and Nastran have them."""

from typing import NamedTuple

import numpy as np

from rollforward._arrays import Floats
from rollforward._meshes.formats.contents import MeshError


class Frame(NamedTuple):
    origin: Floats = np.zeros(3)
    axes: Floats = np.eye(3)
    """One a row."""

    def place(self, local: Floats) -> Floats:
        return self.origin + local @ self.axes


def axes_along(first: Floats, in_plane: Floats, owner: str) -> Floats:
    """Right-handed axes: along `first`, then towards `in_plane`, then normal to both."""
    normal = np.cross(first, in_plane)
    if not np.linalg.norm(normal) > 1e-12 * np.linalg.norm(first) * np.linalg.norm(in_plane):
        raise MeshError(f"the points of its {owner} lie on one line, and so give no axes")
    axes = np.array([first, np.cross(normal, first), normal])
    unit: Floats = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    return unit


def turned(points: Floats, start: Floats, end: Floats, degrees: float) -> Floats:
    """About the axis from `start` to `end`, by the right-hand rule."""
    if not degrees:
        return points
    axis = (end - start) / np.linalg.norm(end - start)
    arms = points - start
    along = np.outer(arms @ axis, axis)
    angle = np.radians(degrees)
    moved: Floats = along + (arms - along) * np.cos(angle) + np.cross(axis, arms) * np.sin(angle)
    return start + moved


def from_cylindrical(rows: Floats) -> Floats:
    """Each row has a radius, an angle in degrees and a height."""
    radius, degrees, height = rows.T
    angle = np.radians(degrees)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def from_spherical(rows: Floats) -> Floats:
    """Each row has a radius, the angle from the z axis, and that about it, in degrees."""
    radius, polar, about = rows.T
    angle = np.radians(polar)
    return from_cylindrical(
        np.column_stack([radius * np.sin(angle), about, radius * np.cos(angle)])
    )
