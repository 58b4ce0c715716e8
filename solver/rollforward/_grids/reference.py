"""What is the same in every block: the lattice, its surface, and how weights follow from shape."""

from functools import cache
from itertools import combinations, permutations

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._kernels.lanes import LANES
from rollforward._kernels.layout import SURFACE_NEIGHBOURS, Surface
from rollforward._kernels.tables import describe_stars
from rollforward._meshes.topology import PART_CORNERS

DIRECTIONS = np.array([(0, 0, 1), (0, 1, 0), (1, 0, 0), (0, 1, 1), (1, 1, 0), (1, 0, 1), (1, 1, 1)])
PATHS = np.pad(
    np.eye(3, dtype=int)[list(permutations(range(3)))].cumsum(1), ((0, 0), (1, 0), (0, 0))
)
"""The six cells of a lattice cube, each a path from (0, 0, 0) to (1, 1, 1)."""

_SLAB_NODES = 1000  # few enough for the cache, and enough to make a surface's runs long

# A node's support has a bit for each corner of the block that it has a share of.
INSIDE = 0b1111
SUPPORTS = np.array([sum(1 << corner for corner in corners) for corners in PART_CORNERS])
_PART_OF = np.full(16, -1)
_PART_OF[SUPPORTS] = range(len(SUPPORTS))


def index_of(nodes: Ints) -> Ints:
    a, b, c = np.moveaxis(nodes, -1, 0)
    index: Ints = a * (a + 1) * (a + 2) // 6 + b * (b + 1) // 2 + c
    return index


def barycentric(nodes: Ints, size: int) -> Ints:
    a, b, c = np.moveaxis(nodes, -1, 0)
    return np.stack([size - a, a - b, b - c, c], axis=-1)


def support(shares: Ints) -> Ints:
    bits: Ints = (shares != 0) @ (1 << np.arange(4))
    return bits


_MOVES = support(barycentric(DIRECTIONS, 0))
EDGE_KINDS = [
    (int(span), direction)
    for span in (INSIDE, *SUPPORTS)
    for direction, move in enumerate(_MOVES)
    if move & span == move
]
"""A block has 25 different weights: by the support of the edge, and its direction."""
KIND_OF = np.full((16, 7), -1)
KIND_OF[tuple(zip(*EDGE_KINDS, strict=True))] = range(len(EDGE_KINDS))


def kinds_by_support() -> Ints:
    """The kind of the edge that leaves a node with some support in some direction."""
    kinds: Ints = KIND_OF[np.arange(16)[:, None] | _MOVES, np.arange(7)]
    return kinds


def kind_along(span: int, corners: tuple[int, ...]) -> int:
    """The kind of the edges within `span` that are parallel to the line between two corners."""
    return int(KIND_OF[span, list(_MOVES).index((1 << corners[0]) | (1 << corners[1]))])


def _star(span: int) -> tuple[Ints, Ints]:
    """The steps from a node with this support to its neighbours, and their edges' kinds."""
    directions = np.arange(14) // 2
    steps = DIRECTIONS[directions] * np.tile([1, -1], 7)[:, None]
    lowered = support(np.minimum(barycentric(steps, 0), 0))
    stays = lowered & span == lowered
    return steps[stays], KIND_OF[span | _MOVES[directions], directions][stays]


STARS = [_star(span) for span in SUPPORTS]
_STEPS = np.array([np.pad(s, ((1, SURFACE_NEIGHBOURS - len(s)), (0, 0))) for s, _ in STARS])
_KINDS = np.array([np.pad(kinds, (0, SURFACE_NEIGHBOURS - len(kinds))) for _, kinds in STARS])


class Lattice:
    """A block with `size` intervals on each edge."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.count = (size + 1) * (size + 2) * (size + 3) // 6
        planes = np.arange(size + 1)
        slab_of = index_of(np.column_stack([planes, planes, planes])) // _SLAB_NODES
        i, j = np.tril_indices(size + 1)
        # Each face but for the nodes of the faces before it.
        sides = ((0 * i + size, i, j), (i, i, j), (i, j, j), (i, j, 0 * i))
        new = (i >= 0, i < size, (j < i) & (i < size), (j > 0) & (j < i) & (i < size))
        nodes = np.hstack([np.stack(side)[:, own] for side, own in zip(sides, new, strict=True)]).T
        parts = _PART_OF[support(barycentric(nodes, size))]
        run_of = slab_of[nodes[:, 0]] * len(STARS) + parts
        order = np.argsort(run_of, kind="stable")
        self.surface_nodes = np.ascontiguousarray(nodes[order])
        self.parts = parts[order]
        self.shares = barycentric(self.surface_nodes, size)
        self.surface, self.ignored_edges = self._describe_surface(slab_of, run_of[order])

    def _describe_surface(self, slab_of: Ints, run_of: Ints) -> tuple[Surface, Ints]:
        """The kernels' tables, and a bit for each edge that the skeleton's sweep does not see."""
        stars = np.empty((len(self.parts), 1 + SURFACE_NEIGHBOURS), np.uint32)
        ignored = np.zeros(len(self.parts), np.uint32)
        describe_stars(self.size, self.surface_nodes, self.parts, _STEPS, stars, ignored)

        firsts = np.flatnonzero(np.diff(run_of, prepend=-1))
        runs = np.column_stack([firsts, [*firsts[1:], len(run_of)], _KINDS[self.parts[firsts]]])
        plane_runs = [*np.searchsorted(run_of[firsts], slab_of * len(STARS)), len(runs)]
        slabs = [*np.unique(slab_of, return_index=True)[1], self.size + 1]
        tables = (stars[:, 0] // LANES, stars, runs, plane_runs, slabs)
        return Surface(*(np.ascontiguousarray(table, np.uint32) for table in tables)), ignored

    def positions(self, corner_order: Ints) -> Ints:
        """Each surface node's place within its primitive, given the corners by ascending vertex."""
        shares = self.shares[:, corner_order]
        held = shares > 0
        rows = np.arange(len(shares))
        first = shares[rows, held.argmax(1)]
        last = shares[rows, 3 - held[:, ::-1].argmax(1)]
        i = self.size - first
        places: Ints = np.choose(held.sum(1) - 1, [0, last - 1, (i - 2) * (i - 1) // 2 + last - 1])
        return places

    # The tables below grow with the volume, so a cycle on a fine level needs none of them.

    def nodes(self) -> Ints:
        a, b = np.tril_indices(self.size + 1)
        c = np.arange(self.count) - np.repeat(index_of(np.column_stack([a, b, 0 * a])), b + 1)
        return np.column_stack([np.repeat(a, b + 1), np.repeat(b, b + 1), c])

    def inner(self) -> Ints:
        return np.delete(np.arange(self.count), self.surface.nodes)

    def cells(self) -> Ints:
        """The corners of the size³ cells, each in the order of its path."""
        corners = (self.nodes()[:, None, None] + PATHS).reshape(-1, 4, 3)
        within: Ints = corners[(barycentric(corners, self.size) >= 0).all(axis=(1, 2))]
        return within

    def edges(self) -> tuple[Ints, Ints, Ints]:
        """Both ends and the kind of every edge."""
        nodes = self.nodes()
        ends = nodes[:, None] + DIRECTIONS
        start, direction = np.nonzero((barycentric(ends, self.size) >= 0).all(axis=2))
        span = support(barycentric(nodes[start], self.size)) | _MOVES[direction]
        return start, index_of(ends[start, direction]), KIND_OF[span, direction]


@cache
def lattice(size: int) -> Lattice:
    return Lattice(size)


@cache
def weight_factors() -> Floats:
    """For each kind of edge, the matrix whose product with a block's metric is its weight."""
    sample = lattice(4)  # the smallest that has every kind of edge and node
    cells = sample.cells()
    gradients = np.linalg.inv(np.concatenate([np.ones((len(cells), 4, 1)), cells], 2))[
        :, 1:
    ].round()
    by_ends = np.zeros((sample.count, sample.count, 3, 3))
    for p, q in combinations(range(4), 2):
        products = gradients[:, :, None, p] * gradients[:, None, :, q]
        np.subtract.at(by_ends, (index_of(cells[:, p]), index_of(cells[:, q])), products)
    start, end, kind = sample.edges()
    one_of_each = np.unique(kind, return_index=True)[1]
    return by_ends[start[one_of_each], end[one_of_each]] / 6


@cache
def surface_volumes() -> Floats:
    """For each part, the share of a node's 24 cells that lies in the block."""
    sample = lattice(4)
    cells_at_node = np.bincount(index_of(sample.cells()).ravel())[sample.surface.nodes]
    volumes: Floats = cells_at_node[np.unique(sample.parts, return_index=True)[1]] / 24
    return volumes
