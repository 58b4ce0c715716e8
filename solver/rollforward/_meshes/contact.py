"""Find cells that overlap, or that touch without sharing a face, whatever their sizes.

Where each inner face has a cell on either side, the number of cells that cover a point changes only
across the boundary. So either two parts of the boundary meet, or else one whole closed surface lies
within other cells, and then any one point behind that surface shows it.
"""

from typing import NamedTuple

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._meshes.boxes import BoxTree, near_pairs
from rollforward._meshes.topology import EDGE_CORNERS, FACE_CORNERS

_GAP = 1e-3
"""Faces touch when nearer than this, over the least height of the face and of its cell."""
_SHRINK = 0.97
"""A face is tried without its rim, where it rightly meets its neighbours."""


class Boundary(NamedTuple):
    faces: Ints
    cells: Ints
    """Of each face: its one cell."""
    apexes: Ints
    """Of each face: the fourth vertex of that cell."""


class Contact(NamedTuple):
    vertices: Ints
    """Of a face that touches, or of a cell that overlaps."""
    is_overlap: bool


def find_contact(points: Floats, cells: Ints, boundary: Boundary) -> Contact | None:
    points = np.ldexp(points, -np.frexp(np.ptp(points, axis=0).max())[1])
    if (enclosed := _enclosed_cell(points, cells, boundary)) is not None:
        return Contact(cells[enclosed], is_overlap=True)
    return _meeting_faces(points, cells, boundary)


def _meeting_faces(points: Floats, cells: Ints, boundary: Boundary) -> Contact | None:
    """A flat tent stands on each face. No other face's cell may reach into it."""
    corners = points[boundary.faces]
    origins = corners[:, :1]
    sides = corners - origins
    normals = np.cross(sides[:, 1], sides[:, 2])
    areas = np.linalg.norm(normals, axis=1)
    depths = np.einsum("fi,fi->f", points[boundary.apexes] - origins[:, 0], normals) / areas
    normals /= -np.copysign(areas, depths)[:, None]
    longest = np.linalg.norm(sides - np.roll(sides, 1, axis=1), axis=2).max(axis=1)
    heights = _GAP * np.minimum(abs(depths), areas / longest)
    centres = sides.mean(axis=1, keepdims=True)
    tips = centres + (heights[:, None] * normals)[:, None]
    tents = _shrunk(np.hstack([sides, tips]))
    floors = heights * (1 - _SHRINK) / 4
    own = points[cells[boundary.cells]]
    by_corner = np.ascontiguousarray(own.transpose(1, 2, 0))
    planes = np.ascontiguousarray(np.hstack([origins[:, 0], normals]).T)
    # The boxes reach down to the faces, so as to meet a face that lies right on one.
    reach = np.hstack([centres + _SHRINK * (sides - centres), tips]) + origins
    for tent, other in near_pairs(BoxTree(reach), BoxTree(corners)):
        # Most neighbours lie wholly behind the face.
        x, y, z, *normal = planes[:, tent]
        above = np.zeros(len(tent), np.bool_)
        for cx, cy, cz in by_corner:
            rise = (cx[other] - x) * normal[0] + (cy[other] - y) * normal[1]
            above |= rise + (cz[other] - z) * normal[2] > floors[tent]
        tent = tent[above]
        other = other[above]
        hits = _intersect(tents[tent], own[other] - origins[tent])
        if hits.any():
            tent = tent[hits]
            other = other[hits]
            inner = _shrunk(own[tent] - origins[tent])
            overlaps = _intersect(inner, _shrunk(own[other] - origins[tent]))
            if overlaps.any():
                faces = np.concatenate([tent[overlaps], other[overlaps]])
                return Contact(cells[boundary.cells[faces[areas[faces].argmin()]]], is_overlap=True)
            # The smallest face that another lies on, and not one that only ends there.
            facing = np.einsum("pi,pi->p", normals[tent], normals[other]) < -0.99
            faces = np.concatenate([tent[facing], other[facing]]) if facing.any() else tent
            return Contact(boundary.faces[faces[areas[faces].argmin()]], is_overlap=False)
    return None


def _shrunk(tetrahedra: Floats) -> Floats:
    centres = tetrahedra.mean(axis=1, keepdims=True)
    shrunk: Floats = centres + _SHRINK * (tetrahedra - centres)
    return shrunk


def _intersect(first: Floats, second: Floats) -> Flags:
    """Pairs of tetrahedra do, unless a face's normal or two edges' common normal parts them."""
    open_pairs = np.arange(len(first))
    start, end = np.transpose(EDGE_CORNERS)
    a, b, c = np.transpose(FACE_CORNERS)
    for stage in range(3):
        p = first[open_pairs]
        q = second[open_pairs]
        if stage < 2:
            t = (q, p)[stage]
            axes = np.cross(t[:, b] - t[:, a], t[:, c] - t[:, a])
        else:
            edges = (p[:, end] - p[:, start])[:, :, None]
            axes = np.cross(edges, (q[:, end] - q[:, start])[:, None]).reshape(-1, 36, 3)
        along_p = np.ascontiguousarray((p @ axes.mT).swapaxes(0, 1))
        along_q = np.ascontiguousarray((q @ axes.mT).swapaxes(0, 1))
        parted = (along_p.min(0) > along_q.max(0)) | (along_q.min(0) > along_p.max(0))
        open_pairs = open_pairs[~parted.any(axis=1)]
    meet = np.zeros(len(first), np.bool_)
    meet[open_pairs] = True
    return meet


def _enclosed_cell(points: Floats, cells: Ints, boundary: Boundary) -> int | None:
    """Of one cell behind each closed surface, the first whose centre lies in another cell too."""
    probed = boundary.cells[_one_face_a_surface(boundary.faces, len(points))]
    if len(probed) < 2:
        return None
    corners = points[cells]
    probes = corners[probed].mean(axis=1)
    low = np.minimum.reduce(list(corners.swapaxes(0, 1)))
    high = np.maximum.reduce(list(corners.swapaxes(0, 1)))
    near = np.arange(len(cells))
    for axis, values in enumerate(np.sort(probes, axis=0).T):
        before = values.searchsorted(low[near, axis])
        near = near[before < values.searchsorted(high[near, axis], "right")]
    for probe, cell in near_pairs(BoxTree(probes[:, None]), BoxTree(corners[near])):
        cell = near[cell]
        sides = (corners[cell, 1:] - corners[cell, :1]).mT
        weights = np.linalg.solve(sides, (probes[probe] - corners[cell, 0])[..., None])[..., 0]
        inside = np.minimum(weights.min(axis=1), 1 - weights.sum(axis=1)) > -1e-9
        if len(found := probed[probe[inside & (probed[probe] != cell)]]):
            return int(found[np.ptp(corners[found], axis=1).max(axis=1).argmin()])
    return None


def _one_face_a_surface(faces: Ints, vertices: int) -> Ints:
    """Two faces are of one surface if they alone share an edge."""
    keys = (faces[:, [0, 0, 1]] * vertices + faces[:, [1, 2, 2]]).ravel()
    order = keys.argsort()
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    a = order[first[counts == 2]] // 3
    b = order[first[counts == 2] + 1] // 3
    return np.flatnonzero(connected(a, b, len(faces)) == np.arange(len(faces)))


def connected(a: Ints, b: Ints, count: int) -> Ints:
    """For each of `count` items, the lowest one that the links from a[i] to b[i] join it to."""
    root = np.arange(count)
    while (apart := root[a] != root[b]).any():
        ends = np.sort([root[a[apart]], root[b[apart]]], axis=0)
        np.minimum.at(root, ends[1], ends[0])
        while (root != (higher := root[root])).any():
            root = higher
    return root
