"""Checks that a mesh is sound. They compare cells with themselves, so no unit or origin matters."""

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._meshes.contact import Boundary, Contact, find_contact
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.topology import EDGE_CORNERS, FACE_CORNERS

# A cell's least height, over its longest edge.
_DEGENERATE = 1e-7
_POOR = 0.02


def place(corners: Floats) -> str:
    """Where a cell or a face lies, with enough digits to tell it from its neighbours."""
    centre = corners.mean(axis=0)
    size = np.ptp(corners, axis=0).max()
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
    topology = mesh.topology
    points = mesh.points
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

    cell, side = np.nonzero(cells_at_face[faces] == 1)
    boundary = Boundary(topology.faces[faces[cell, side]], cell, mesh.cells[cell, 3 - side])
    if contact := find_contact(points, mesh.cells, boundary):
        if contact.is_overlap:
            cause = "cells overlap; bodies that touch or overlap must be meshed together"
        elif _is_doubled(mesh, contact):
            cause = "cells touch, but each has its own copy of the nodes; merge the duplicate nodes"
        else:
            cause = (
                "cells touch without sharing a face, as at a hanging node or between two bodies "
                "that were meshed apart"
            )
        raise refuse(contact.vertices, cause)


def _is_doubled(mesh: Mesh, contact: Contact) -> bool:
    """Whether a corner of the face has a twin at the same place."""
    same = (mesh.points[:, None] == mesh.points[contact.vertices]).all(axis=2)
    return bool((same.sum(axis=0) > 1).any())
