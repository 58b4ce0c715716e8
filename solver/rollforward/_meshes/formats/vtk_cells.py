"""VTK's cells and grids, which its legacy, XML and HDF formats share."""

from collections.abc import Sequence
from math import prod

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._meshes.formats.contents import (
    CORNERS,
    HIGHER_ORDER,
    VOLUMES,
    Contents,
    MeshError,
    groups,
    rows_at,
    unusable,
)
from rollforward._meshes.formats.limits import UNLISTED_CELLS
from rollforward._meshes.formats.marks import Arrays, cell_marks

# The linear type first, then quadratic, Lagrange and Bézier ones.
_TYPES = {
    "line": (3, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "quadrilateral": (9, 8, 23, 28, 30, 70, 77),
    "tetrahedron": (10, 24, 71, 78),
    "pyramid": (14, 27, 37, 74, 81),
    "prism": (13, 26, 31, 32, 73, 80),
    "hexahedron": (12, 11, 25, 29, 33, 72, 79),
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
_PIXEL = 8
_VOXEL = 11
_POLYGON = 7
_BY_AXES = (0, 1, 3, 2, 4, 5, 7, 6)  # The corners of a pixel or a voxel, in the usual order.
_WITHOUT_VOLUME = (0, 1, 2, 4, 6, _POLYGON, 36)
_UNUSABLE = {15: "pentagonal prism", 16: "hexagonal prism", 41: "convex point set"}
_UNUSABLE |= {42: "polyhedron"}
_DUPLICATE_CELL = 1
_HIDDEN_CELL = 32
_HIDDEN_POINT = 2
GHOSTS = "vtkGhostType"
SURFACE = "it is a surface (VTK's PolyData), and a 3D mesh is needed: it has no volume cells"


def unstructured(
    points: Floats,
    types: Ints,
    starts: Ints,
    sizes: Ints,
    nodes: Ints,
    arrays: Arrays,
    *,
    is_piece: bool = False,
) -> Contents:
    """Cell i has `sizes[i]` of the `nodes`, from `starts[i]`. A piece is merged with others."""
    if not len(types) == len(starts) == len(sizes):
        raise MeshError(f"it is damaged: it has {len(sizes):,} cells and {len(types):,} cell types")
    if len(types) and (min(sizes.min(), starts.min()) < 0 or (starts + sizes).max() > len(nodes)):
        raise MeshError("it is damaged: its cells' offsets do not match their nodes")
    contents = Contents(points)
    marks = cell_marks(arrays, len(types))
    types = np.where(_left_out(arrays, len(types), is_piece), 0, types)
    types = np.select([(types == _POLYGON) & (sizes == n) for n in (3, 4)], [5, 9], types)
    for kind, chosen in groups(types):
        if kind in _WITHOUT_VOLUME:
            continue
        if kind not in _SHAPES:
            raise unusable(f"{kind} ({_UNUSABLE[kind]})" if kind in _UNUSABLE else kind)
        shape = _SHAPES[kind]
        corners = CORNERS[shape]
        is_linear = kind in (_TYPES[shape][0], _PIXEL, _VOXEL)
        if (wrong := sizes[chosen] != corners if is_linear else sizes[chosen] < corners).any():
            size = sizes[chosen][wrong][0]
            raise MeshError(f"it is damaged: it has a {shape} (type {kind}) with {size} nodes")
        if shape in VOLUMES and sizes[chosen].max() > corners:
            contents.notice(HIGHER_ORDER)
        cells = rows_at(nodes, starts[chosen], corners)
        if kind in (_PIXEL, _VOXEL):
            cells = cells[:, _BY_AXES[:corners]]
        cells = contents.add(shape, cells)
        if marks is not None:
            contents.label_by(marks[chosen], shape, cells)
    return contents


def _left_out(arrays: Arrays, count: int, is_piece: bool) -> Ints:
    if GHOSTS not in arrays or (ghosts := arrays[GHOSTS]()) is None:
        return np.zeros(count, np.int64)
    if (ghosts & _DUPLICATE_CELL).any() and not is_piece:
        raise MeshError(
            "it has ghost cells, so it is one piece of a larger mesh; open the file that lists all"
        )
    return ghosts.ravel() & (_DUPLICATE_CELL | _HIDDEN_CELL)


def _check_grid(shape: Sequence[int], *, by_axes: bool) -> None:
    """Call before making anything of the size of a grid with this many points on each axis."""
    if len(shape) != 3 or min(shape) < 2:
        raise MeshError("it is a 1D or 2D grid, and a 3D mesh is needed")
    if by_axes and (count := prod(size - 1 for size in shape)) > UNLISTED_CELLS:
        raise MeshError(f"its grid has {count:,} cells; the limit is {UNLISTED_CELLS:,}")


def grid_points(axes: Sequence[Floats]) -> Floats:
    _check_grid([len(axis) for axis in axes], by_axes=True)
    z, y, x = np.meshgrid(*axes[::-1], indexing="ij", copy=False)
    return np.stack([x, y, z], axis=-1, dtype=np.float64).reshape(-1, 3)


def image_points(
    first: Sequence[int], shape: Sequence[int], origin: Floats, spacing: Floats, direction: Floats
) -> Floats:
    _check_grid(shape, by_axes=True)
    axes = [(first[axis] + np.arange(shape[axis])) * spacing[axis] for axis in range(3)]
    along = grid_points(axes)
    # Not a matrix product, whose rounding may differ between the pieces that share a point.
    points: Floats = origin + sum(along[:, [k]] * direction.reshape(3, 3)[:, k] for k in range(3))
    return points


def structured(
    points: Floats,
    shape: Sequence[int],
    arrays: Arrays,
    of_points: Arrays,
    *,
    is_piece: bool = False,
) -> Contents:
    """The points run along x first."""
    _check_grid(shape, by_axes=False)
    if len(points) != prod(shape):
        raise MeshError(
            f"it is damaged: its grid needs {prod(shape):,} points, not {len(points):,}"
        )
    lowest = np.arange(len(points)).reshape(shape[::-1])[:-1, :-1, :-1].ravel()
    steps = [x + shape[0] * (y + shape[1] * z) for z in (0, 1) for y in (0, 1) for x in (0, 1)]
    cells = lowest[:, None] + steps
    types = np.full(len(cells), _VOXEL)
    if GHOSTS in of_points and (ghosts := of_points[GHOSTS]()) is not None:
        types[(ghosts.ravel()[cells] & _HIDDEN_POINT).any(axis=1)] = 0
    starts = np.arange(0, cells.size, 8)
    sizes = np.full(len(cells), 8)
    return unstructured(points, types, starts, sizes, cells.ravel(), arrays, is_piece=is_piece)
