"""What a mesh file holds, in the same form for all formats."""

from dataclasses import dataclass, field

import numpy as np

from rollforward._arrays import Floats, Ints

CORNERS = {
    "line": 2,
    "triangle": 3,
    "quadrilateral": 4,
    "tetrahedron": 4,
    "pyramid": 5,
    "prism": 6,
    "hexahedron": 8,
}
SURFACES = ("triangle", "quadrilateral")
VOLUMES = ("tetrahedron", "pyramid", "prism", "hexahedron")
HIGHER_ORDER = "The mesh has second-order or higher cells. Only their corners are used."


class MeshError(ValueError):
    """Says what is wrong with a mesh; the caller knows its file."""


@dataclass
class Contents:
    points: Floats
    cells: dict[str, list[Ints]] = field(default_factory=dict)
    """By shape: blocks of cells, each cell by its corners in Gmsh's order."""
    named_faces: dict[str, list[Ints]] = field(default_factory=dict)
    """By physical name or number: blocks of triangles or quadrilaterals."""
    notices: list[str] = field(default_factory=list)
    named_volumes: dict[str, dict[str, list[Ints]]] = field(default_factory=dict)
    """By name or number, then by shape: blocks of cells, as in `cells`. Volumes may overlap."""

    def add(self, shape: str, nodes: Ints) -> Ints:
        """Keep the corners of these cells, which all formats list before further nodes."""
        corners = nodes[:, : CORNERS[shape]].astype(np.int64)
        if len(corners):
            self.cells.setdefault(shape, []).append(corners)
        if shape in VOLUMES and corners.size < nodes.size and HIGHER_ORDER not in self.notices:
            self.notices.append(HIGHER_ORDER)
        return corners

    def name(self, name: str, faces: Ints) -> None:
        self.named_faces.setdefault(name, []).append(faces)

    def name_volume(self, name: str, shape: str, cells: Ints) -> None:
        self.named_volumes.setdefault(name, {}).setdefault(shape, []).append(cells)
