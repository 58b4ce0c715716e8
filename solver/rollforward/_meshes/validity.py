"""Checks that a mesh is sound. They compare cells with themselves, so no unit or origin matters."""

import numpy as np
from scipy.spatial import KDTree

from rollforward._arrays import Floats, Ints
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.topology import EDGE_CORNERS, FACE_CORNERS

# A cell's least height, over its longest edge.
_DEGENERATE, _POOR = 1e-7, 0.02
_PROBE_DISTANCE, _PROBE_CANDIDATES, _PROBE_CHUNK = 1e-3, 16, 4096


def place(corners: Floats) -> str:
    """Where a cell or a face lies, with enough digits to tell it from its neighbours."""
    centre, size = corners.mean(axis=0), np.ptp(corners, axis=0).max()
    digits = 4 + int(np.log10(max(1.0, abs(centre).max() / size))) if size else 12
    return "(" + ", ".join(f"{value:.{min(digits, 16)}g}" for value in centre) + ")"


def check_shapes(points: Floats, cells: Ints) -> list[str]:
    """Refuse flat cells, and give notice of nearly flat ones."""
    sides = points[cells] - points[cells[:, :1]]
    lengths = [np.linalg.norm(sides[:, a] - sides[:, b], axis=1) for a, b in EDGE_CORNERS]
    longest = np.maximum(np.max(lengths, axis=0), np.finfo(float).tiny)
    sides /= longest[:, None, None]
    normals = (
        np.cross(sides[:, b] - sides[:, a], sides[:, c] - sides[:, a]) for a, b, c in FACE_CORNERS
    )
    area = np.max([np.linalg.norm(normal, axis=1) for normal in normals], axis=0)
    height = abs(np.linalg.det(sides[:, 1:])) / np.maximum(area, _DEGENERATE)
    rounding = 4 * np.spacing(abs(points).max(axis=1)[cells].max(axis=1))
    if (flat := (height < _DEGENERATE) | (height * longest < rounding)).any():
        raise degenerate(points[cells[flat.argmax()]], int(flat.sum()))
    if poor := np.count_nonzero(height < _POOR):
        return [
            f"The mesh has nearly flat cells ({poor:,} of {len(cells):,}; the worst is at "
            f"{place(points[cells[height.argmin()]])}). They slow the convergence."
        ]
    return []


def degenerate(corners: Floats, count: int) -> MeshError:
    more = f", and {count - 1:,} more like it" if count > 1 else ""
    return MeshError(f"it has a degenerate cell, without volume, at {place(corners)}{more}")


def check_conforming(mesh: Mesh, uncut_diagonals: Ints) -> None:
    topology, points = mesh.topology, mesh.points
    faces = topology.cell_faces

    def refuse(vertices: Ints, cause: str) -> MeshError:
        return MeshError(f"it is non-conforming at {place(points[vertices])}: {cause}")

    cells_at_face = np.bincount(faces.ravel())
    if cells_at_face.max() > 2:
        raise refuse(topology.faces[cells_at_face.argmax()], "more than two cells share a face")
    a, b, c = np.moveaxis(points[topology.faces], 1, 0)
    normals = np.cross(b - a, c - a)
    opposite = points[mesh.cells[:, ::-1]] - a[faces]
    sides = np.sign(np.einsum("cfi,cfi->cf", opposite, normals[faces]))
    balance = abs(np.bincount(faces.ravel(), sides.ravel()))
    if balance.max() > 1:
        raise refuse(
            topology.faces[balance.argmax()], "two cells overlap; one is turned inside out"
        )
    key = np.array([topology.vertices, 1])
    if (crossed := np.isin(uncut_diagonals @ key, topology.edges @ key)).any():
        cause = "two triangles meet a quadrilateral; join such cells by a pyramid"
        raise refuse(uncut_diagonals[crossed.argmax()], cause)

    # Just outside a face that belongs to one cell alone, there must be no other cell.
    cell, side = np.nonzero(cells_at_face[faces] == 1)
    vertices = topology.faces[faces[cell, side]]
    centres = points[vertices].mean(axis=1)
    probes = centres + _PROBE_DISTANCE * (centres - points[mesh.cells[cell, 3 - side]])
    if (covered := _first_covered(mesh, probes)) is not None:
        used = points[np.unique(vertices)]
        cause = (
            "cells touch, but each has its own copy of the nodes; merge the duplicate nodes"
            if len(np.unique(used, axis=0)) < len(used)
            else "cells touch or overlap without sharing a whole face, as at a hanging node"
        )
        raise refuse(vertices[covered], cause)


def _first_covered(mesh: Mesh, probes: Floats) -> int | None:
    """The first probe that lies in one of the cells whose centres are nearest to it."""
    corners = mesh.points[mesh.cells]
    # The tree cannot split equal centres, and would go through them all for each probe.
    centres, distinct = np.unique(corners.mean(axis=1), axis=0, return_index=True)
    tree, corners = KDTree(centres), corners[distinct]
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    nearest = np.arange(min(_PROBE_CANDIDATES, len(corners))) + 1
    for start in range(0, len(probes), _PROBE_CHUNK):
        chunk = probes[start : start + _PROBE_CHUNK]
        _, near = tree.query(chunk, nearest)
        weights = np.einsum("pci,pcij->pcj", chunk[:, None] - corners[near, 0], inverses[near])
        inside = np.minimum(weights.min(axis=2), 1 - weights.sum(axis=2)) > -1e-9
        if inside.any():
            return start + int(inside.any(axis=1).argmax())
    return None
