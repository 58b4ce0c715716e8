"""Orders of cells, points and corners: for locality in memory, and for well-shaped refinement."""

import numpy as np

from rollforward._arrays import Floats, Ints

# Each order makes another pair of opposite edges into the edges 0-2 and 1-3.
_CORNER_ORDERS = np.array([(0, 1, 2, 3), (0, 2, 1, 3), (0, 1, 3, 2)])
# Lengths this close count as equal, so that rounding in a file's coordinates decides nothing.
_TIE = 1e-6


def on_grid(points: Floats) -> Ints:
    """Integer coordinates that do not depend on the points' unit or origin."""
    lowest = points.min(axis=0)
    extent = (points.max(axis=0) - lowest).max() or 1.0
    # The odd shift keeps regularly spaced points away from the edges between two integers.
    grid: Ints = ((points - lowest) / extent * (2**16 - 1) + 0.381966).astype(np.int64)
    return grid


def morton_order(grid: Ints) -> Ints:
    """The order in which a Morton curve visits these integer points, each below 2²¹."""
    keys = np.zeros(len(grid), np.int64)
    for bit in range(int(grid.max()).bit_length()):
        for axis in range(3):
            keys |= ((grid[:, axis] >> bit) & 1) << (3 * bit + axis)
    return np.argsort(keys, kind="stable")


def points_by_first_use(cells: Ints, count: int) -> tuple[Ints, Ints]:
    """The old numbers of the points in use, as the cells first meet them, and the cells anew."""
    first = np.full(count, cells.size)
    np.minimum.at(first, cells.ravel(), np.arange(cells.size))
    used = np.argsort(first)[: np.count_nonzero(first < cells.size)]
    number = np.empty(count, np.int64)
    number[used] = np.arange(len(used))
    return used, number[cells]


def with_shortest_diagonal(points: Floats, cells: Ints) -> Ints:
    """Reorder each cell's corners, so that refinement cuts its octahedron the shortest way."""
    a, b, c = (points[cells[:, corner]] - points[cells[:, 0]] for corner in (1, 2, 3))
    diagonals = (a + c - b, b + c - a, a + b - c)
    squares = np.stack([np.einsum("ij,ij->i", each, each) for each in diagonals])
    choice = (squares <= squares.min(axis=0) * (1 + _TIE)).argmax(axis=0)
    return np.take_along_axis(cells, _CORNER_ORDERS[choice], axis=1)
