"""Call one of meshio's readers, and take over what it finds."""

import io
import re
import tempfile
from collections.abc import Callable, Iterable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from rollforward._meshes.formats.contents import SURFACES, Contents, MeshError

_SHAPES = {
    "line": "line",
    "curve": "line",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "quadrilateral": "quadrilateral",
    "tetra": "tetrahedron",
    "tetrahedron": "tetrahedron",
    "pyramid": "pyramid",
    "wedge": "prism",
    "hexahedron": "hexahedron",
}


def through_meshio(data: bytes, module: str, suffix: str) -> Any:
    """meshio.read would exit on a failure, so we call the format's own reader."""
    import meshio
    from meshio._mesh import topological_dimension

    # Its readers know these shapes, but its table of dimensions has forgotten them.
    for shape in ("wedge15", "pyramid13", *(f"VTK_LAGRANGE_{s.upper()}" for s in _SHAPES)):
        topological_dimension.setdefault(shape, 3)
    said = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(said), redirect_stderr(said):
        path = Path(folder, "mesh" + suffix)
        path.write_bytes(data)
        mesh = getattr(meshio, module).read(path)
    warnings = " ".join(said.getvalue().split())
    if "End-of-file" in warnings:
        raise MeshError("it is truncated: it ends before its End keyword")
    skipped = r"cannot handle \((type \d+)\)|know (Gmf(?:Tetra|Hexa|Prism|Pyramid)\w*)"
    if lost := re.search(skipped, warnings):
        raise _unusable(lost[1] or lost[2])
    return mesh


def _unusable(kind: str) -> MeshError:
    return MeshError(f"it has cells of {kind}; only tetrahedra, pyramids, prisms and hexahedra do")


def contents_of(
    mesh: Any, tags: str, names: Callable[[int, int], Iterable[str]] = lambda _, tag: [str(tag)]
) -> Contents:
    """`tags` is the cell data that marks cells, and `names` names a tag of a dimension."""
    points = np.asarray(mesh.points, np.float64)
    contents = Contents(points if points.ndim == 2 else np.empty((0, 3)))
    for number, block in enumerate(mesh.cells):
        kind = block.type.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
        if kind == "vertex":
            continue
        if kind not in _SHAPES:
            raise _unusable(f"type {kind}")
        corners = contents.add(_SHAPES[kind], block.data)
        if _SHAPES[kind] != "line" and tags in mesh.cell_data:
            marks = mesh.cell_data[tags][number].ravel()
            order = np.argsort(marks, kind="stable")
            distinct, starts = np.unique(marks[order], return_index=True)
            for tag, faces in zip(distinct, np.split(corners[order], starts)[1:], strict=True):
                if _SHAPES[kind] in SURFACES:
                    for name in names(2, int(tag)):
                        contents.name(name, faces)
                else:
                    for name in names(3, int(tag)):
                        contents.name_volume(name, _SHAPES[kind], faces)
    return contents


def check_count(mesh: Any, declared: int) -> None:
    if (found := sum(len(block) for block in mesh.cells)) != declared:
        message = f"it declares {declared:,} cells, but {found:,} can be read"
        raise MeshError(f"{message}; it is truncated or damaged")
