"""The matrix of a patch of blocks, above its diagonal, as a linked list for each row."""

from typing import Annotated, NamedTuple

from numba import int32

from rollforward._arrays import Ints
from rollforward._kernels.compiling import called, inlined
from rollforward._kernels.layout import IndexTable, Indices, Labels, Matrix, Vector, row_start
from rollforward._kernels.tables import support_of

LabelTable = Annotated[Ints, int32[:, ::1]]

INTERIOR = 14
"""A block's inner nodes count as one more part, after the 14 of its surface."""
NONE = -1


class PatchBlocks(NamedTuple):
    """The blocks of some patches, patch by patch. Tables have a row for each block."""

    firsts: Indices
    """Each patch's first block, and the last one's end."""
    rows: LabelTable
    """Of each part's first node, within its patch; NONE if the part is fixed."""
    orientations: Indices
    weights: Matrix
    """By kind of edge. One block has the whole weight of an edge that several share."""
    diagonal: Matrix
    weak: Matrix
    """By part: the diagonal, and the stiffness along the weakest direction."""


class Shape(NamedTuple):
    """What all blocks of a level have in common."""

    size: int
    surface: Indices
    parts: Indices
    positions: IndexTable
    """For each orientation, each surface node's place within its part."""
    directions: LabelTable
    kinds: LabelTable
    """Of the edge that leaves a node with some support in some direction."""


class Rows(NamedTuple):
    """Room for one patch's matrix."""

    numbers: Labels
    """The rows of one block's nodes."""
    diagonal: Vector
    weak: Vector
    heads: Labels
    """Each row's first entry. The arrays below hold the entries."""
    links: Labels
    columns: Labels
    values: Vector


@inlined
def _open_row(blocks: PatchBlocks, block: int, part: int, row: int, matrix: Rows) -> None:
    matrix.diagonal[row] = blocks.diagonal[block, part]
    matrix.weak[row] = blocks.weak[block, part]


@called
def _number_nodes(blocks: PatchBlocks, block: int, shape: Shape, matrix: Rows) -> None:
    positions = shape.positions[blocks.orientations[block]]
    for s in range(len(shape.surface)):
        row = blocks.rows[block, shape.parts[s]]
        if row != NONE:
            row += positions[s]
            _open_row(blocks, block, shape.parts[s], row, matrix)
        matrix.numbers[shape.surface[s]] = row
    row = blocks.rows[block, INTERIOR]
    for a in range(3, shape.size):
        for b in range(2, a):
            start = row_start(a, b)
            for node in range(start + 1, start + b):
                matrix.numbers[node] = row
                _open_row(blocks, block, INTERIOR, row, matrix)
                row += 1


@inlined
def _has_weight(weights: Vector, shape: Shape, direction: int) -> bool:
    found = False
    for support in range(1, len(shape.kinds)):
        found |= weights[shape.kinds[support, direction]] != 0.0
    return found


@called
def _add_edges(weights: Vector, shape: Shape, matrix: Rows, entry: int) -> int:
    size = shape.size
    for direction in range(len(shape.directions)):
        if not _has_weight(weights, shape, direction):
            continue
        da, db, dc = shape.directions[direction]
        for a in range(size + 1 - da):
            for b in range(min(a, a + da - db) + 1):
                here = matrix.numbers[row_start(a, b) :]
                there = matrix.numbers[row_start(a + da, b + db) + dc :]
                for c in range(min(b, b + db - dc) + 1):
                    weight = weights[shape.kinds[support_of(size, a, b, c), direction]]
                    row = min(here[c], there[c])
                    if weight != 0.0 and row != NONE:
                        matrix.links[entry] = matrix.heads[row]
                        matrix.columns[entry] = max(here[c], there[c])
                        matrix.values[entry] = -weight
                        matrix.heads[row] = entry
                        entry += 1
    return entry


@called
def assemble(blocks: PatchBlocks, patch: int, rows: int, shape: Shape, matrix: Rows) -> None:
    matrix.heads[:rows] = NONE
    entry = 0
    for block in range(blocks.firsts[patch], blocks.firsts[patch + 1]):
        _number_nodes(blocks, block, shape, matrix)
        entry = _add_edges(blocks.weights[block], shape, matrix, entry)
