"""From the contents of a user's file to a checked mesh of tetrahedra, in subdomains."""

import numpy as np

from rollforward import _limits as limits
from rollforward._arrays import Floats, Ints
from rollforward._errors import ScenarioError
from rollforward._meshes.formats.contents import SURFACES, VOLUMES, Contents, MeshError
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.names import Names
from rollforward._meshes.ordering import on_grid, points_by_first_use, with_shortest_diagonal
from rollforward._meshes.partition import partition
from rollforward._meshes.splitting import split, uncut_diagonals
from rollforward._meshes.validity import check_conforming, check_shapes, degenerate

_DEFAULT_SUBDOMAINS = 48
# Beyond these, the products of lengths that make up the operator leave the range of a double.
_SMALLEST_EXTENT = 1e-30
_LARGEST_COORDINATE = 1e30
# Numbered along this direction, a regular grid of hexahedra splits into Kuhn's tetrahedra.
_SWEEP = np.sqrt([2.0, 3.0, 5.0])


def file_mesh(contents: Contents, subdomains: int | None, depth: int) -> tuple[Mesh, Names]:
    """The mesh, and where in it the file's named faces and volumes lie."""
    notices = list(contents.notices)
    given = _volume_cells(contents, notices)
    points, number = _used_points(contents.points, given)
    volumes = {shape: number[cells] for shape, cells in given.items()}
    if stray := _stray_cells(contents, number):
        notices.append(f"Lines and surface cells apart from the volume are left out: {stray:,}.")
    cells, origin = _tetrahedra(points, volumes, notices)
    if len(cells) > limits.BLOCKS:
        raise MeshError(f"it has {len(cells):,} tetrahedra; the limit is {limits.BLOCKS:,}")
    notices += check_shapes(points, cells)
    if subdomains is not None and subdomains > len(cells):
        message = f"must be at most the mesh's {len(cells):,} tetrahedra, not {subdomains:,}"
        raise ScenarioError("mesh.subdomains", message)
    parts = subdomains or min(_DEFAULT_SUBDOMAINS, len(cells))
    order, subdomain = partition(points[cells].mean(axis=1), parts)
    cells = with_shortest_diagonal(points, np.sort(cells[order], axis=1))
    used, cells = points_by_first_use(cells, len(points))
    final = np.full(len(points) + 1, -1)
    final[used] = np.arange(len(used))
    mesh = Mesh(points[used], cells, subdomain, depth, notices=tuple(notices))
    uncut = np.vstack([uncut_diagonals(*each) for each in volumes.items()])
    check_conforming(mesh, np.sort(final[uncut], axis=1))
    named = contents.named_faces.items()
    faces = {name: [final[number[faces]] for faces in blocks] for name, blocks in named}
    return mesh, Names(faces, mesh.topology.faces, contents.named_volumes, given, origin[order])


def _volume_cells(contents: Contents, notices: list[str]) -> dict[str, Ints]:
    """By shape, each cell once."""
    cells = {shape: np.vstack(blocks) for shape, blocks in contents.cells.items()}
    if not cells:
        raise MeshError("it is empty: it has no cells")
    if not cells.keys() & set(VOLUMES) or contents.points.shape[1] != 3:
        points = contents.points
        is_flat = points.shape[1] < 3 or not (points != points[:1]).any(axis=0).all()
        flat = ("2D" if is_flat else "a surface") if cells.keys() & set(SURFACES) else "1D or 2D"
        raise MeshError(
            f"it is {flat}, and a 3D mesh is needed: it has no tetrahedra or other volume cells "
            "(Gmsh saves them only if they are in a physical group, once there is any)"
        )
    if any(each.min() < 0 or each.max() >= len(contents.points) for each in cells.values()):
        raise MeshError("a cell names a node that the file lacks")
    volumes = {}
    repeated = 0
    for shape in (shape for shape in VOLUMES if shape in cells):
        _, first = np.unique(np.sort(cells[shape], axis=1), axis=0, return_index=True)
        volumes[shape] = cells[shape][np.sort(first)]
        repeated += len(cells[shape]) - len(first)
    if repeated:
        notices.append(f"Repeated cells count once: the file has {repeated:,} repeats.")
    return volumes


def _used_points(given: Floats, volumes: dict[str, Ints]) -> tuple[Floats, Ints]:
    """The points of these cells in the order of a sweep, and each given point's new number."""
    used = np.unique(np.concatenate([cells.ravel() for cells in volumes.values()]))
    _check_size(given[used])
    used = used[np.argsort(on_grid(given[used]) @ _SWEEP, kind="stable")]
    number = np.full(len(given), -1)
    number[used] = np.arange(len(used))
    return given[used], number


def _check_size(points: Floats) -> None:
    if not np.isfinite(points).all():
        raise MeshError("a node's coordinate is no finite number")
    if (largest := np.abs(points).max()) >= _LARGEST_COORDINATE:
        limit = f"must be a finite number below {_LARGEST_COORDINATE:g}; choose another unit"
        raise MeshError(f"its size is too large: a coordinate is {largest:.3g}, but {limit}")
    if not (extent := np.ptp(points, axis=0).max()):
        raise MeshError("it is degenerate: all its nodes lie at one point")
    if extent < _SMALLEST_EXTENT:
        limit = f"the limit is {_SMALLEST_EXTENT:g}; choose another unit"
        raise MeshError(f"its size is too small: it is {extent:.3g} across, and {limit}")


def _stray_cells(contents: Contents, number: Ints) -> int:
    blocks = (b for shape, each in contents.cells.items() if shape not in VOLUMES for b in each)
    return sum(int((number[block] < 0).any(axis=1).sum()) for block in blocks)


def _tetrahedra(points: Floats, volumes: dict[str, Ints], notices: list[str]) -> tuple[Ints, Ints]:
    """And the cell that each comes from, counted through all shapes."""
    pieces = []
    origins = []
    first = 0
    for shape, cells in volumes.items():
        tetrahedra, parents = split(shape, cells)
        if len(vanished := np.setdiff1d(np.arange(len(cells)), parents)):
            raise degenerate(points[cells[vanished[0]]], len(vanished))
        if shape != "tetrahedron":
            notices.append(
                f"The mesh's {shape} cells ({len(cells):,}) are split into "
                f"{len(parents):,} tetrahedra."
            )
        pieces.append(tetrahedra)
        origins.append(first + parents)
        first += len(cells)
    return np.vstack(pieces), np.concatenate(origins)
