"""What a mesh file holds, in the same form for all formats."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollforward._arrays import Floats, Ints
from rollforward._meshes.formats import limits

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
_LEAST_BLOCK = 16  # What a block of named cells counts as, however few it has.


class MeshError(ValueError):
    """Says what is wrong with a mesh; the caller knows its file."""


def shown(text: object) -> str:
    """A piece of the file, short and fit to print."""
    plain = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return "".join(sign if sign.isprintable() else "?" for sign in plain[:120])


def unusable(kind: object) -> MeshError:
    return MeshError(
        f"it has cells of type {shown(kind)}, which cannot be used; "
        "only tetrahedra, pyramids, prisms and hexahedra can"
    )


def groups(keys: NDArray[Any]) -> Iterator[tuple[Any, Ints]]:
    """Each distinct key, and the positions that have it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)


def rows_at(values: Ints, starts: Ints, width: int) -> Ints:
    rows: Ints = values[starts[:, None] + np.arange(width)]
    return rows


class Numbering:
    """From the numbers that a file gives its nodes to their positions."""

    def __init__(self, numbers: Ints, points: Floats) -> None:
        self._numbers, self._first, inverse = np.unique(numbers, True, True)
        if len(self._numbers) < len(numbers):
            moved = (points != points[self._first[inverse]]).any(axis=1)
            if moved.any():
                raise MeshError(f"it has two different nodes numbered {numbers[moved.argmax()]}")

    def __call__(self, numbers: Ints) -> Ints:
        places = np.searchsorted(self._numbers, numbers)
        known = places < len(self._numbers)
        known[known] = self._numbers[places[known]] == numbers[known]
        if not known.all():
            raise MeshError(f"a cell names node {numbers[~known][0]}, which the file lacks")
        return self._first[places]


@dataclass
class Contents:
    points: Floats
    cells: dict[str, list[Ints]] = field(default_factory=dict)
    """By shape: blocks of cells, each cell by its corners in Gmsh's order or its mirror image."""
    named_faces: dict[str, list[Ints]] = field(default_factory=dict)
    """By physical name or number: blocks of triangles or quadrilaterals."""
    notices: list[str] = field(default_factory=list)
    named_volumes: dict[str, dict[str, list[Ints]]] = field(default_factory=dict)
    """By name or number, then by shape: blocks of cells, as in `cells`. Volumes may overlap."""
    files: list[str] = field(default_factory=list)
    """The files that were read, the main one first, by their names in its folder or zip file."""
    _named_cells: int = 0

    def add(self, shape: str, nodes: Ints, numbering: Numbering | None = None) -> Ints:
        """Keep the corners of these cells, which all formats list before further nodes."""
        if nodes.shape[1] < CORNERS[shape]:
            raise MeshError(f"it has a {shape} with only {nodes.shape[1]} nodes")
        corners: Ints = nodes[:, : CORNERS[shape]].astype(np.int64)
        if numbering:
            corners = numbering(corners)
        if len(corners):
            self.cells.setdefault(shape, []).append(corners)
        if shape in VOLUMES and corners.size < nodes.size:
            self.notice(HIGHER_ORDER)
        return corners

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def name(self, name: str, faces: Ints) -> None:
        self._count(faces)
        self.named_faces.setdefault(name, []).append(faces)

    def name_volume(self, name: str, shape: str, cells: Ints) -> None:
        self._count(cells)
        self.named_volumes.setdefault(name, {}).setdefault(shape, []).append(cells)

    def label(self, names: Iterable[str], shape: str, cells: Ints) -> None:
        """Give these names to faces or to volume cells. Lines keep none."""
        if shape == "line" or not len(cells):
            return
        for name in dict.fromkeys(filter(None, names)):
            if shape in VOLUMES:
                self.name_volume(name, shape, cells)
            else:
                self.name(name, cells)

    def label_by(
        self,
        marks: NDArray[Any],
        shape: str,
        cells: Ints,
        names: Callable[[Any], Iterable[str]] = lambda mark: [str(mark)],
    ) -> None:
        """Each cell has one mark, and `names` gives the names of a mark."""
        for mark, rows in groups(marks):
            self.label(names(mark), shape, cells[rows])

    def check_nodes(self) -> None:
        named = (block for blocks in self.named_faces.values() for block in blocks)
        for block in (*(block for blocks in self.cells.values() for block in blocks), *named):
            if block.size and (block.min() < 0 or block.max() >= len(self.points)):
                raise MeshError(f"a cell names a node beyond the file's {len(self.points):,}")

    def _count(self, cells: Ints) -> None:
        self._named_cells += max(len(cells), _LEAST_BLOCK)
        if len(self.named_faces) + len(self.named_volumes) > limits.NAMES:
            raise MeshError(f"it has over {limits.NAMES:,} names of faces and volumes")
        if self._named_cells > limits.NAMED_CELLS:
            raise MeshError(f"its named faces and volumes have over {limits.NAMED_CELLS:,} cells")
