"""The incomplete Cholesky factors of some patches, on one level."""

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._grids.patching import DROPPING
from rollforward._grids.reference import DIRECTIONS, Lattice, kinds_by_support, lattice
from rollforward._kernels import cholesky
from rollforward._kernels.assembly import PatchBlocks, Rows, Shape
from rollforward._kernels.cholesky import Elimination, Factor


class PatchFactors:
    """Patch `names[k]` has the rows from `bounds[k]` to `bounds[k + 1]` of a vector.

    `orders` are the corner orders that the blocks' orientations stand for. The `unchanged` patches
    are not factorised again, but use the `known` factors.
    """

    def __init__(
        self,
        blocks: PatchBlocks,
        orders: Ints,
        size: int,
        names: Ints,
        bounds: Ints,
        known: "PatchFactors | None",
        unchanged: Flags,
    ) -> None:
        self._names = names
        segments = np.zeros((len(names), 6), np.int64)
        segments[:, cholesky.PATCH] = np.arange(len(names))
        segments[:, cholesky.ROWS] = np.diff(bounds)
        segments[:, cholesky.IN_VECTOR] = bounds[:-1]
        self._parts: list[tuple[Factor, Ints]] = []
        self._factorise(blocks, segments[~unchanged], lattice(size), orders)
        if known is not None:
            for factor, theirs in known._parts:
                their_names = known._names[theirs[:, cholesky.PATCH]]
                kept = np.isin(their_names, names[unchanged])
                ours = theirs[kept]
                ours[:, cholesky.IN_VECTOR] = bounds[np.searchsorted(names, their_names[kept])]
                self._parts.append((factor, ours))

    def _factorise(self, blocks: PatchBlocks, left: Ints, nodes: Lattice, orders: Ints) -> None:
        if not len(left):
            return
        shape = Shape(
            nodes.size,
            nodes.surface.nodes,
            nodes.parts.astype(np.uint32),
            np.array([nodes.positions(order) for order in orders], np.uint32),
            DIRECTIONS.astype(np.int32),
            kinds_by_support().astype(np.int32),
        )
        rows = left[:, cholesky.ROWS]
        left[:, cholesky.IN_FACTOR] = np.cumsum(rows) - rows
        lengths = np.empty(rows.sum(), np.uint8)
        inverse = np.empty(rows.sum(), np.float32)
        matrix, work = _room(int(rows.max()), nodes.count, int(np.diff(blocks.firsts).max()))
        # The fill is not known beforehand, and pages that are never written take no memory.
        room = DROPPING.most_entries * max(rows.max(), rows.sum() // 3)
        while len(left):
            factor = Factor(lengths, inverse, np.empty(room, np.uint32), np.empty(room, np.float32))
            done = cholesky.factorise_patches(blocks, left, shape, DROPPING, matrix, work, factor)
            for entries in (factor.columns, factor.values):
                entries.resize(left[done - 1, cholesky.END_ENTRY], refcheck=False)
            self._parts.append((factor, left[:done]))
            left = left[done:]

    @property
    def entries(self) -> int:
        return sum(len(factor.values) for factor, _ in self._parts)

    def solve(self, vector: Floats) -> None:
        for factor, segments in self._parts:
            cholesky.solve_patches(factor, segments, vector)


def _room(rows: int, block_nodes: int, blocks: int) -> tuple[Rows, Elimination]:
    def labels(count: int) -> Ints:
        return np.empty(count, np.int32)

    edges = len(DIRECTIONS) * block_nodes * blocks
    matrix = Rows(
        labels(block_nodes),
        np.empty(rows),
        np.empty(rows),
        labels(rows),
        labels(edges),
        labels(edges),
        np.empty(edges),
    )
    work = Elimination(
        row=np.empty(rows),
        pattern=labels(rows + 1),
        marks=labels(rows),
        waiting=labels(rows),
        links=labels(rows),
        cursors=labels(rows),
        ends=labels(rows),
        values=np.empty(DROPPING.most_entries * rows),
    )
    return matrix, work
