"""Formulas, evaluated at the nodes of the finest level."""

from collections.abc import Iterator

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._formula.formula import Formula
from rollforward._grids.grid import Grid, interleave
from rollforward._grids.reference import index_of, surface_volumes
from rollforward._kernels.fields import fill_affine
from rollforward._kernels.lanes import LANES

_CHUNK = 1 << 14  # values at a time: a formula's temporary arrays then stay in the cache


def _pieces(grid: Grid, groups: Ints) -> Iterator[tuple[Ints, range, slice]]:
    """Groups, planes and nodes of pieces with about _CHUNK values."""
    level = grid.finest
    planes = np.arange(level.size + 2)
    starts = index_of(np.column_stack([planes, 0 * planes, 0 * planes]))
    cuts = [*np.unique(starts[:-1] * LANES // _CHUNK, return_index=True)[1], level.size + 1]
    step = max(1, _CHUNK // (level.lattice.count * LANES))
    for first in range(0, len(groups), step):
        for low, high in zip(cuts, cuts[1:], strict=False):
            yield groups[first : first + step], range(low, high), slice(starts[low], starts[high])


def sample(grid: Grid, formula: Formula, groups: Ints) -> Iterator[tuple[Ints, slice, Floats]]:
    """The formula's values, piece by piece: what belongs in `field[groups, nodes]`."""
    frames = grid.operator.frames[grid.blocks]
    frames[:, 1:] /= grid.finest.size
    by_axis = [interleave(frames[:, :, axis]) for axis in range(3)]
    for some, planes, nodes in _pieces(grid, groups):
        coordinates = np.empty((3, len(some), nodes.stop - nodes.start, LANES))
        for frame, out in zip(by_axis, coordinates, strict=True):
            fill_affine(frame[some], planes.start, planes.stop, out)
        yield some, nodes, formula(*coordinates)


def fill_source(grid: Grid, source: Formula, blocks: Flags) -> None:
    """The load of these of the grid's blocks: f at each node, times its hat function's integral."""
    level, groups = grid.finest, np.flatnonzero(interleave(blocks, fill=False).any(axis=1))
    volumes = interleave(grid.operator.determinants[grid.blocks] / level.size**2, fill=0.0)[:, None]
    if source.constant is None:
        for some, nodes, values in sample(grid, source, groups):
            level.f[some, nodes] = values * volumes[some]
    else:
        level.f[groups] = source.constant * volumes[groups]
    if source.constant != 0:
        shares = surface_volumes()[level.lattice.parts, None]
        for some in np.array_split(groups, 1 + len(groups) * len(shares) // _CHUNK):
            level.f[some[:, None], level.lattice.surface.nodes] *= shares


def skeleton_values(grid: Grid, formula: Formula, nodes: Flags) -> Floats:
    """The formula at these nodes of the finest skeleton."""
    level = grid.finest
    place, block = (copies[nodes] for copies in level.first_copies)
    corners = grid.mesh.points[grid.mesh.cells[grid.blocks]]
    values = np.empty(len(place))
    for first in range(0, len(place), _CHUNK):
        some = slice(first, first + _CHUNK)
        shares = level.lattice.shares.take(place[some], axis=0) / level.size
        values[some] = formula(*np.einsum("nc,ncx->xn", shares, corners.take(block[some], axis=0)))
    return values


def largest_deviation(grid: Grid, formula: Formula) -> float:
    """max |u − formula| over this rank's nodes."""
    u, real = grid.finest.u, interleave(np.ones(len(grid.blocks), np.bool_), fill=False)
    by_lane = np.zeros(real.shape)
    for some, nodes, values in sample(grid, formula, np.arange(len(u))):
        deviation = np.abs(u[some, nodes] - values)
        if real[some].all():
            by_lane[some] = np.maximum(by_lane[some], deviation.max())
        else:
            by_lane[some] = np.maximum(by_lane[some], deviation.max(axis=1))
    return float(by_lane[real].max(initial=0.0))
