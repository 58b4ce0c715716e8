"""The cube's linear system in NumPy alone, since PETSc runs under the system's Python."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

TOLERANCE = 1e-13
Array = NDArray[Any]


def exact(x: Array, y: Array, z: Array) -> Array:
    """On the grid of these three axes, with x running fastest."""
    plane = np.sin(np.pi * (x + np.sqrt(2) * y[:, None]))
    values: Array = np.sin(np.sqrt(3) * np.pi * z)[:, None, None] * plane
    return values


def right_hand_side(cells: int, planes: range) -> Array:
    """At the inner nodes of these z-planes, with the Dirichlet values moved over. h · A u = it."""
    inner, z, h = np.arange(1, cells) / cells, np.array(planes) / cells, 1 / cells
    load = exact(inner, inner, z)
    load *= 6 * np.pi**2 * h**3
    for index, plane, side in ((0, 1, np.zeros(1)), (-1, cells - 1, np.ones(1))):
        load[:, :, index] += h * exact(side, inner, z)[:, :, 0]
        load[:, index, :] += h * exact(inner, side, z)[:, 0, :]
        if plane in planes:
            load[index] += h * exact(inner, inner, side)[0]
    return load


def stiffness(cells: int, planes: range, rim: bool) -> tuple[Array, Array, Array]:
    """The rows of these z-planes as CSR. With `rim`, boundary nodes have diagonal rows too."""
    first = 0 if rim else 1
    axis = np.arange(first, cells + 1 - first)
    side = len(axis)
    z, y, x = np.ix_(np.array(planes), axis, axis)
    steps = [(-1, 0, 0), (0, -1, 0), (0, 0, -1), (0, 0, 0), (0, 0, 1), (0, 1, 0), (1, 0, 0)]

    def coupled(along: Array, step: int) -> Array:
        both: Array = (along % cells != 0) & ((along + step) % cells != 0)
        return both

    kept: Array = np.empty((len(planes), side, side, 7), np.bool_)
    for entry, (k, j, i) in enumerate(steps):
        kept[..., entry] = coupled(z, k) & coupled(y, j) & coupled(x, i) if k or j or i else True
    kept = kept.reshape(-1, 7)
    rows = np.arange(len(kept), dtype=np.int32) + (planes[0] - first) * side**2
    columns = rows[:, None] + (np.array(steps) @ [side**2, side, 1]).astype(np.int32)
    weights = np.broadcast_to(np.array([-1, -1, -1, 6, -1, -1, -1]) / cells, kept.shape)
    starts = np.zeros(len(kept) + 1, np.int32)
    np.cumsum(kept.sum(axis=1, dtype=np.int32), out=starts[1:])
    return starts, columns[kept], weights[kept]


def largest_error(cells: int, planes: range, solution: Array) -> float:
    inner = np.arange(1, cells) / cells
    return float(
        abs(solution.ravel() - exact(inner, inner, np.array(planes) / cells).ravel()).max()
    )


def answer(setup: float, solve: float, iterations: int, error: float, converged: bool) -> None:
    """The last line that each solver's process prints."""
    figures = {"setup": setup, "solve": solve, "iterations": iterations, "error": error}
    print(json.dumps(figures | {"converged": converged}))
