"""Formulas, evaluated at the nodes of the finest level."""

from functools import lru_cache

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._formula.formula import Formula
from rollforward._grids.evaluation import CHUNK, Piece, sample
from rollforward._grids.grid import Grid
from rollforward._grids.reference import index_of, surface_volumes
from rollforward._grids.storage import interleave
from rollforward._kernels.lanes import LANES
from rollforward._kernels.sampling import scale_nodes, write_scaled
from rollforward._kernels.sine import FASTER
from rollforward._meshes.mesh import TRIANGLE_RULE, Flux, Value
from rollforward._meshes.topology import FACE_CORNERS


def _at_free_nodes(grid: Grid, formula: Formula, free: Flags, piece: Piece) -> Floats:
    """The slow way, for a source that is singular on the boundary, where it does not matter."""
    groups, nodes, coordinates = piece.groups, piece.nodes, piece.coordinates()
    level = grid.finest
    on_surface = level.lattice.surface.nodes
    places = np.flatnonzero((nodes.start <= on_surface) & (on_surface < nodes.stop))
    needed = np.ones(coordinates.shape[1:], np.bool_)
    needed[:, on_surface[places] - nodes.start] = free[level.slots[groups[:, None], places]]
    values = np.zeros(needed.shape)
    values[needed] = formula(*coordinates[:, needed])
    return values


def fill_source(grid: Grid, source: Formula, blocks: Flags, free: Flags) -> None:
    """The load of some of the grid's blocks, and of the others in their groups.

    It is f at each node, times its hat function's integral, and the mesh's fluxes.
    """
    level = grid.finest
    groups = np.flatnonzero(interleave(blocks, fill=False).any(axis=1)).astype(np.uint32)
    volumes = interleave(grid.operator.determinants[grid.blocks] / level.size**2, fill=0.0)
    if source.constant is None:
        free_nodes = grid.numbering.nodes_of(free, level.size)
        for piece, sampled in sample(grid, source, groups):
            finite = np.isfinite(sampled).all()
            values = sampled if finite else _at_free_nodes(grid, source, free_nodes, piece)
            write_scaled(values, volumes, piece.groups, piece.nodes.start, level.f)
    else:
        level.f[groups] = source.constant * volumes[groups, None]
    if source.constant != 0:
        shares = surface_volumes()[level.lattice.parts]
        scale_nodes(level.f, groups, level.lattice.surface.nodes, shares)
    for flux in grid.mesh.fluxes:
        _add_flux(grid, flux, groups)


@lru_cache(maxsize=2)
def _face_rule(size: int) -> tuple[Floats, Ints, Ints]:
    """For a block's face: the quadrature points by their shares of its corners; and for each of
    its four places in the block, the lattice's nodes on it, and its triangles by those.
    """
    i, j = np.tril_indices(size + 1)
    first = i * (i + 1) // 2 + j
    down = np.column_stack([first, first + i + 1, first + i + 2])[i < size]
    up = np.column_stack([first, first + 1, first + i + 2])[(i < size) & (j < i)]
    triangles = np.vstack([down, up])
    shares = np.column_stack([size - i, i - j, j])
    # A node's coordinates are the sums of its last three, two and one barycentric ones.
    in_block = shares @ np.tril(np.ones((4, 3), np.int64), -1)[np.array(FACE_CORNERS)]
    return TRIANGLE_RULE @ shares[triangles] / size, index_of(in_block), triangles


def _add_flux(grid: Grid, flux: Flux, groups: Ints) -> None:
    """∫ g φ over the faces, by a rule that is exact for a linear g."""
    mesh = grid.mesh
    level = grid.finest
    blocks, sides = mesh.sides(flux.faces)
    places = np.searchsorted(grid.blocks, blocks)
    mine = np.isin(blocks, grid.blocks) & np.isin(places // LANES, groups)
    shares, nodes, triangles = _face_rule(level.size)
    for some in np.array_split(np.flatnonzero(mine), 1 + mine.sum() * len(triangles) // CHUNK):
        corners, normals = mesh.triangles(blocks[some], sides[some])
        points = np.einsum("tqc,fci->ftqi", shares, corners)
        values = np.array([formula.at(points) for formula in flux.formulas])
        if len(values) == 1:
            weights = np.linalg.norm(normals, axis=1, keepdims=True)
        else:
            weights = mesh.k[blocks[some], None] * normals
        # A triangle has 1/size² of the area, and a level's load is kept times its size.
        loads = np.einsum("iftq,fi,qc->ftc", values, weights / (3 * level.size), TRIANGLE_RULE)
        group, lane = np.divmod(places[some, None, None], LANES)
        np.add.at(level.f, (group, nodes[sides[some]][:, triangles], lane), loads)


def fixed_values(grid: Grid, values: list[Value]) -> Floats:
    """The Dirichlet data on the finest level's skeleton, and 0 at its free nodes.

    Where named faces meet, a node takes their mean. The first of `values` yields to those.
    """
    topology = grid.mesh.topology
    rest, *named = values
    sums = np.zeros_like(grid.finest.rhs)
    counts = np.zeros(topology.size, np.int64)
    for value in (*named, rest):
        chosen = topology.closure(value.faces)
        if value is rest:
            chosen &= counts == 0
        nodes = grid.numbering.nodes_of(chosen, grid.finest.size)
        sums[nodes] += _skeleton_values(grid, value.formula, chosen)
        counts += chosen
    if counts.max() > 1:
        sums /= np.repeat(
            counts[grid.numbering.primitives].clip(min=1), np.diff(grid.finest.starts)
        )
    return sums


def _skeleton_values(grid: Grid, formula: Formula, chosen: Flags) -> Floats:
    """The formula at the finest level's nodes on some of the mesh's primitives, in their order."""
    topology = grid.mesh.topology
    size = grid.finest.size
    formula = formula.using(FASTER)
    primitives = grid.numbering.primitives[chosen[grid.numbering.primitives]]
    vertices, edges, faces = np.split(
        primitives, np.searchsorted(primitives, [topology.vertices, topology.first_face])
    )
    i, j = np.tril_indices(size - 1, -1)
    corners_and_steps = (
        (vertices[:, None], np.empty((0, 1))),
        (topology.edges[edges - topology.vertices], np.arange(1, size)[None]),
        (topology.faces[faces - topology.first_face], np.stack([i, j]) + 1),
    )
    values = [np.empty(0)]
    for corners, steps in corners_and_steps:
        for some in np.array_split(corners, 1 + len(corners) * steps.shape[1] // CHUNK):
            points = grid.mesh.points[some].transpose(2, 0, 1)[..., None]
            nodes = points[:, :, 0]
            for k, step in enumerate(steps / size):
                nodes = nodes + (points[:, :, k + 1] - points[:, :, k]) * step
            values.append(formula(*nodes).ravel())
    return np.concatenate(values)


def largest_deviation(grid: Grid, formula: Formula) -> float:
    """max |u − formula| over this rank's nodes."""
    u = grid.finest.u
    largest = np.zeros(1)
    last_lanes = len(grid.blocks) % LANES or LANES
    for piece, values in sample(grid, formula, np.arange(len(u), dtype=np.uint32)):
        if not np.isfinite(values).all():
            values[:] = formula(*piece.coordinates())  # It names the place.
        first, last = piece.groups[[0, -1]]
        values -= u[first : last + 1, piece.nodes]
        if last == len(u) - 1:
            values[-1, :, last_lanes:] = 0.0
        largest = np.maximum(largest, np.abs(values, out=values).max())
    return float(largest[0])
