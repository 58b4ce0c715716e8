"""Incomplete Cholesky with a threshold, A ≈ Uᵀ D U, patch by patch.

An entry is dropped if it is small beside the stiffness along the weakest direction. What is lost is
then no more than an isotropic problem, which any smoother copes with, however flat the cells are.
So thin layers come out as line smoothing, needles as plane smoothing, and slivers nearly exact.
Part of each dropped entry goes to the diagonal, which keeps the pivots positive.
"""

import math
from typing import Annotated, NamedTuple

from numba import float32, int64, uint8, uint64

from rollforward._arrays import Floats, Ints
from rollforward._kernels.assembly import NONE, PatchBlocks, Rows, Shape, assemble
from rollforward._kernels.compiling import called, inlined, robust_kernel
from rollforward._kernels.layout import Indices, Labels, Vector

Singles = Annotated[Floats, float32[::1]]
Segments = Annotated[Ints, int64[:, ::1]]
"""A row for each patch, with these columns."""
PATCH, ROWS, IN_VECTOR, IN_FACTOR, FIRST_ENTRY, END_ENTRY = range(6)

_LONGEST_ROW = 255
_TOO_FULL = -1
_BROKEN_DOWN = -2


class Factor(NamedTuple):
    """U without its unit diagonal, row by row, and 1/D. Singles are enough for a smoother."""

    lengths: Annotated[Ints, uint8[::1]]
    inverse: Singles
    columns: Indices
    """Counted from the patch's first row."""
    values: Singles


class Dropping(NamedTuple):
    threshold: float
    """In weak stiffnesses."""
    compensation: float
    """The part of a dropped entry that goes to the diagonal. A breakdown raises it, up to 1."""
    most_entries: int
    """For each row of a patch, on average. A patch that needs more gets a higher threshold."""


class Elimination(NamedTuple):
    """Room for factorising one patch."""

    row: Vector
    pattern: Labels
    marks: Labels
    """The row under way: its values by column, its columns, and a mark on each of those."""
    waiting: Labels
    links: Labels
    """For each column, a list of the finished rows whose next entry lies in it."""
    cursors: Labels
    ends: Labels
    """Of each finished row, that entry and its last one's end."""
    values: Vector
    """U in double precision, since its errors would be as large as a weak pivot."""


@inlined
def _enlist(work: Elimination, columns: Indices, row: int, entry: int) -> None:
    if entry < work.ends[row]:
        work.cursors[row] = entry
        work.links[row] = work.waiting[columns[entry]]
        work.waiting[columns[entry]] = row


@inlined
def _updated_row(matrix: Rows, work: Elimination, columns: Indices, k: int) -> int:
    """Row k less the rows above it. Returns the number of its entries."""
    count = 0
    entry = matrix.heads[k]
    while entry != NONE:
        column = matrix.columns[entry]
        work.row[column] = matrix.values[entry]
        work.marks[column] = k
        work.pattern[count] = column
        count += 1
        entry = matrix.links[entry]
    above = work.waiting[k]
    while above != NONE:
        following = work.links[above]
        at = work.cursors[above]
        scale = work.values[at] * matrix.diagonal[above]
        for entry in range(at + 1, work.ends[above]):
            column = columns[entry]
            new = work.marks[column] != k
            work.marks[column] = k
            work.pattern[count] = column
            count += new
            work.row[column] -= scale * work.values[entry]
        _enlist(work, columns, above, at + 1)
        above = following
    return count


@inlined
def _insert_in_order(pattern: Labels, count: int, column: int) -> None:
    while count and pattern[count - 1] > column:
        pattern[count] = pattern[count - 1]
        count -= 1
    pattern[count] = column


@called
def _eliminate(matrix: Rows, rows: int, rule: Dropping, work: Elimination, out: Factor) -> int:
    """Returns the number of entries, or why it failed."""
    pivots, roots = matrix.diagonal, matrix.weak
    for k in range(rows):
        roots[k] = math.sqrt(roots[k])
        out.inverse[k] = 1 / pivots[k]
    work.row[:rows] = 0.0
    work.marks[:rows] = NONE
    work.waiting[:rows] = NONE
    entries = 0
    for k in range(rows):
        count = _updated_row(matrix, work, out.columns, k)
        kept = 0
        for place in range(count):
            column = work.pattern[place]
            size = abs(work.row[column])
            if size > rule.threshold * roots[k] * roots[column]:
                _insert_in_order(work.pattern, kept, column)
                kept += 1
            else:
                ratio = roots[k] / roots[column]
                pivots[k] += rule.compensation * size * ratio
                pivots[column] += rule.compensation * size / ratio
                work.row[column] = 0.0
        if kept > _LONGEST_ROW or entries + kept > rule.most_entries * rows:
            return _TOO_FULL
        if not pivots[k] > 0.1 * roots[k] * roots[k]:
            if rule.compensation < 1.0:
                return _BROKEN_DOWN
            pivots[k] = 1 / out.inverse[k]  # the last resort: this node gets Jacobi
        inverse = 1 / pivots[k]
        for place in range(kept):
            column = work.pattern[place]
            value = work.row[column] * inverse
            pivots[column] -= value * work.row[column]
            work.row[column] = 0.0
            out.columns[entries + place] = column
            out.values[entries + place] = work.values[entries + place] = value
        out.lengths[k] = kept
        out.inverse[k] = inverse
        work.ends[k] = entries + kept
        _enlist(work, out.columns, k, entries)
        entries += kept
    return entries


@inlined
def _from(factor: Factor, row: int, entry: int) -> Factor:
    return Factor(
        factor.lengths[row:], factor.inverse[row:], factor.columns[entry:], factor.values[entry:]
    )


@robust_kernel
def factorise_patches(
    blocks: PatchBlocks,
    segments: Segments,
    shape: Shape,
    rule: Dropping,
    matrix: Rows,
    work: Elimination,
    factor: Factor,
) -> int:
    """For as long as `factor` is sure to have room. Returns how many patches are done."""
    entry = 0
    for index in range(len(segments)):
        segment = segments[index]
        rows = segment[ROWS]
        if entry + rule.most_entries * rows > len(factor.values):
            return index
        out = _from(factor, segment[IN_FACTOR], entry)
        tried = rule
        while True:
            assemble(blocks, segment[PATCH], rows, shape, matrix)
            entries = _eliminate(matrix, rows, tried, work, out)
            if entries == _TOO_FULL:
                tried = Dropping(2.0 * tried.threshold, tried.compensation, rule.most_entries)
            elif entries == _BROKEN_DOWN:
                tried = Dropping(tried.threshold, 2.0 * tried.compensation, rule.most_entries)
            else:
                break
        segment[FIRST_ENTRY] = entry
        entry += entries
        segment[END_ENTRY] = entry
    return len(segments)


@robust_kernel
def solve_patches(factor: Factor, segments: Segments, vector: Vector) -> None:
    """Replace each patch's part of the vector by (Uᵀ D U)⁻¹ times it."""
    for index in range(len(segments)):
        segment = segments[index]
        lengths, inverse, columns, values = _from(factor, segment[IN_FACTOR], segment[FIRST_ENTRY])
        x = vector[segment[IN_VECTOR] :]
        entry = uint64(0)
        for k in range(uint64(segment[ROWS])):
            known = x[k]
            for at in range(entry, entry + lengths[k]):
                x[columns[at]] -= values[at] * known
            entry += lengths[k]
            x[k] = known * inverse[k]
        for done in range(uint64(segment[ROWS])):
            k = uint64(segment[ROWS] - 1 - int64(done))
            total = x[k]
            # The nearest column comes last: it alone waits for the row before.
            for _ in range(lengths[k]):
                entry -= uint64(1)
                total -= values[entry] * x[columns[entry]]
            x[k] = total
