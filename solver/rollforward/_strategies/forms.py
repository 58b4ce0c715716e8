"""The forms that a buddy's copy can take."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from rollforward._strategies.bounds import Floats
from rollforward.recovery import Solve

# For the middle of the edge from 0 to 1: the first point, and the weights in sixteenths.
_STENCILS = (
    (-1, (-1, 9, 9, -1)),
    (0, (5, 15, -5, 1)),
    (-2, (1, -5, 15, 5)),
    (0, (6, 12, -2)),
    (-1, (-2, 12, 6)),
    (0, (8, 8)),
)


class Full:
    """The values as they are."""

    sends_changes = False
    packing = 0.0
    unpacking = 0.0
    """Work beyond that of moving the bytes, in cycles, from benchmarks/buddy_cost.py."""

    def __init__(self, solve: Solve) -> None:
        self._solve = solve

    def encode(self, values: Floats) -> np.ndarray | bytes:
        return values

    def decode(self, data: np.ndarray) -> np.ndarray:
        return data.view(np.float64)

    def distortion(self) -> float:
        """As in `Guess`."""
        return 0.0


class Single(Full):
    packing = 0.15
    unpacking = 0.3

    def encode(self, values: Floats) -> np.ndarray:
        largest = np.finfo(np.float32).max
        with np.errstate(over="ignore"):
            singles = values.astype(np.float32)
        return np.clip(singles, -largest, largest, out=singles)

    def decode(self, data: np.ndarray) -> np.ndarray:
        return data.view(np.float32)

    def distortion(self) -> float:
        if not 1e-30 < self._solve.history[0] < 1e30:  # Single precision cannot hold such values.
            return 1.0
        return 3e-10  # Rounding errors are rough, so the first sweeps take most of them.


class Coarse(Full):
    """Injected into the next level down, and interpolated cubically from there."""

    packing = 0.3
    unpacking = 1.0

    def __init__(self, solve: Solve) -> None:
        self._side = solve.side

    def encode(self, values: Floats) -> np.ndarray:
        return values.take(_coarse_nodes(self._side), axis=1)

    def decode(self, data: np.ndarray) -> np.ndarray:
        interpolation = _interpolation(self._side)
        coarse = data.view(np.float64).reshape(-1, interpolation.shape[1])
        values: Floats = (interpolation @ coarse.T).T
        return values

    def distortion(self) -> float:
        return 0.3 * math.pow(self._side, -3.5)


def _nodes(side: int) -> np.ndarray:
    """A block's, in the order of `Solve.read`."""
    b, c = np.tril_indices(side + 1)
    counts = np.cumsum(np.arange(1, side + 2))
    in_plane = np.concatenate([np.arange(count) for count in counts])
    return np.column_stack([np.repeat(np.arange(side + 1), counts), b[in_plane], c[in_plane]])


@lru_cache(1)
def _coarse_nodes(side: int) -> np.ndarray:
    return _place(2 * _nodes(side // 2))


@lru_cache(1)
def _interpolation(side: int) -> Any:
    """Each node halves a coarse edge, and takes the best stencil that fits on that edge's line."""
    from scipy.sparse import csr_array

    nodes = _nodes(side).astype(np.int32)
    waiting = np.arange(len(nodes))
    entries = []
    for first, weights in _STENCILS:
        start, step = np.divmod(nodes[waiting], 2)
        ends = (start + first * step, start + (first + len(weights) - 1) * step)
        fits = np.all([_inside(end, side // 2) for end in ends], axis=0)
        rows, start, step = waiting[fits], start[fits], step[fits]
        for offset, weight in enumerate(weights, first):
            entries.append((np.full(len(rows), weight / 16), rows, _place(start + offset * step)))
        waiting = waiting[~fits]
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (rows, columns)))


def _inside(nodes: np.ndarray, side: int) -> np.ndarray:
    a, b, c = nodes.T
    inside: np.ndarray = (side >= a) & (a >= b) & (b >= c) & (c >= 0)
    return inside


def _place(nodes: np.ndarray) -> np.ndarray:
    a, b, c = nodes.T.astype(np.int64)
    place: np.ndarray = a * (a + 1) * (a + 2) // 6 + b * (b + 1) // 2 + c
    return place


class Lossy(Full):
    """The change since the last copy, rounded to steps of 2η and compressed by Pcodec.

    A cycle changes a value by some tens of η, so a few bits hold that however far the solve has
    come. The values themselves would need three more bits for each digit that they have gained.
    """

    sends_changes = True
    packing = 1.7
    unpacking = 3.0

    def encode(self, values: Floats) -> bytes:
        from pcodec import ChunkConfig, DeltaSpec, ModeSpec, standalone

        solve = self._solve
        largest = float(np.abs(values).max())
        bound = solve.error
        if solve.scenario.solver.norm == "h1":  # An energy says nothing of the values' own scale.
            bound = largest / 100
        step = max(2 * bound, largest * 2.0**-60, np.finfo(float).tiny)
        counts = np.rint(values.ravel() / step).astype(np.int64)
        how = ChunkConfig(4, ModeSpec.classic(), DeltaSpec.try_consecutive(1))
        packed: bytes = standalone.simple_compress(counts, how)
        return np.float64(step).tobytes() + packed

    def decode(self, data: np.ndarray) -> np.ndarray:
        from pcodec import standalone

        step = np.frombuffer(data[:8].tobytes())[0]
        values: Floats = step * standalone.simple_decompress(data[8:].tobytes())
        return values


FORMS = {"full": Full, "single": Single, "coarse": Coarse, "lossy": Lossy}
