"""VTKHDF's unstructured grids, in any number of partitions. Of several time steps, the first."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollforward._meshes.formats import vtk_cells
from rollforward._meshes.formats.contents import Contents, MeshError, shown
from rollforward._meshes.formats.pieces import merged


def contents_of(group: Any, load: Callable[[str], NDArray[Any]]) -> Contents:
    """`group` is h5py's, and `load` gives the array at a path."""
    kind = shown(group.attrs.get("Type", "UnstructuredGrid"))
    if kind == "PolyData":
        raise MeshError(vtk_cells.SURFACE)
    if kind != "UnstructuredGrid":
        raise MeshError(f"it is VTKHDF's {kind}; save it as an unstructured grid")

    @cache
    def whole(name: str) -> NDArray[Any]:
        return load(f"VTKHDF/{name}")

    def part(name: str, start: int, count: int) -> NDArray[Any]:
        return whole(name)[start : start + count]

    totals = [whole(f"NumberOf{what}") for what in ("Points", "Cells", "ConnectivityIds")]
    counts = np.column_stack(totals).astype(np.int64)
    if "Steps/NumberOfParts" in group:
        counts = counts[: whole("Steps/NumberOfParts")[0]]
    elif "Steps" in group:
        counts = counts[: max(1, len(counts) // int(group["Steps"].attrs["NSteps"]))]
    names = [name for name, array in group.get("CellData", {}).items() if array.dtype.kind in "iuf"]
    pieces = []
    for index, (first, count) in enumerate(zip(counts.cumsum(0) - counts, counts, strict=True)):
        offsets = part("Offsets", first[1] + index, count[1] + 1).astype(np.int64)
        piece = vtk_cells.unstructured(
            part("Points", first[0], count[0]).astype(np.float64).reshape(-1, 3),
            part("Types", first[1], count[1]).astype(np.int64),
            offsets[:-1],
            np.diff(offsets),
            part("Connectivity", first[2], count[2]),
            {name: partial(part, f"CellData/{name}", first[1], count[1]) for name in names},
            is_piece=len(counts) > 1,
        )
        pieces.append(piece)
    return merged(pieces)
