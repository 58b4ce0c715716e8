"""The 15-point stencil on the inner nodes of some planes."""

from rollforward._kernels.compiling import called, inlined
from rollforward._kernels.lanes import Lanes, lanes_in, load, splat, store
from rollforward._kernels.layout import Group, row_at, row_start
from rollforward._kernels.lookahead import prefetch_window, window
from rollforward._kernels.pointers import Pointer, shifted

Stencil = tuple[Lanes, ...]
Rows = tuple[Pointer, ...]


@inlined
def is_oblique(weights: Pointer) -> bool:
    """Whether a diagonal edge has weight. In blocks cut from a box, seven points are enough."""
    diagonals, oblique = shifted(weights, 3 * lanes_in(weights)), False
    for k in range(4 * lanes_in(weights)):
        oblique |= diagonals[k] != 0.0
    return oblique


@inlined
def stencil(weights: Pointer, scale: Lanes) -> Stencil:
    return (
        scale * load(weights, 0),
        scale * load(weights, 1),
        scale * load(weights, 2),
        scale * load(weights, 3),
        scale * load(weights, 4),
        scale * load(weights, 5),
        scale * load(weights, 6),
    )


@inlined
def rows_around(u: Pointer, a: int, b: int) -> Rows:
    """Row (a, b), and the rows (a, b ± 1), (a ± 1, b) and (a ± 1, b ± 1)."""
    own = row_start(a, b)
    up, down = own + ((a + 1) * (a + 2) >> 1), own - (a * (a + 1) >> 1)
    return (
        row_at(u, own),
        row_at(u, own + b + 1),
        row_at(u, own - b),
        row_at(u, up),
        row_at(u, down),
        row_at(u, up + b + 1),
        row_at(u, down - b),
    )


@inlined
def _add_other_rows(
    total: Lanes, rows: Rows, c: int, w: Stencil, oblique: bool, shift: Lanes
) -> Lanes:
    """total + Σ w·(u₊ + u₋ − shift) over the six directions that leave node c's row."""
    _, after, before, up, down, up_after, down_before = rows
    total = total + w[1] * (load(after, c) + load(before, c) - shift)
    total = total + w[2] * (load(up, c) + load(down, c) - shift)
    if oblique:
        more = w[3] * (load(after, c + 1) + load(before, c - 1) - shift)
        more = more + w[4] * (load(up_after, c) + load(down_before, c) - shift)
        total = total + w[5] * (load(up, c + 1) + load(down, c - 1) - shift)
        more = more + w[6] * (load(up_after, c + 1) + load(down_before, c - 1) - shift)
        total = total + more
    return total


@inlined
def residual_at(rows: Rows, c: int, f: Pointer, w: Stencil, oblique: bool) -> Lanes:
    return point_residual(load(f, c), rows, c, w, oblique)


@inlined
def point_residual(f: Lanes, rows: Rows, c: int, w: Stencil, oblique: bool) -> Lanes:
    """f − A u from differences, so that constants vanish exactly and rounding stays unbiased."""
    twice = load(rows[0], c) + load(rows[0], c)
    along = f + w[0] * (load(rows[0], c + 1) + load(rows[0], c - 1) - twice)
    return _add_other_rows(along, rows, c, w, oblique, twice)


@inlined
def _scaled(weights: Pointer, step: Lanes) -> tuple[Stencil, Lanes]:
    """The stencil times step = ω / diagonal, and the old value's share 1 − ω."""
    half_diagonal = load(weights, 0)
    for direction in range(1, 7):
        half_diagonal = half_diagonal + load(weights, direction)
    return stencil(weights, step), splat(weights, 1.0) - 2.0 * half_diagonal * step


@inlined
def _relax(group: Group, planes: range, step: Lanes, cursor: int, pace: int, oblique: bool) -> int:
    w, keep = _scaled(group.weights, step)
    for a in planes:
        for b in range(2, a):
            rows, f = rows_around(group.u, a, b), row_at(group.f, row_start(a, b))
            ahead, cursor = window(group, cursor), cursor + (b - 1) * pace
            value, old = load(rows[0], 0), load(rows[0], 1)
            for c in range(1, b):
                prefetch_window(ahead, c)
                known, old = step * load(f, c) + keep * old, load(rows[0], c + 1)
                known = _add_other_rows(known + w[0] * old, rows, c, w, oblique, splat(f, 0.0))
                value = known + w[0] * value  # the only operation that waits for the last node
                store(rows[0], c, value)
    return cursor


@called
def relax(group: Group, first: int, end: int, step: Lanes, cursor: int, pace: int) -> int:
    """Gauss-Seidel in storage order."""
    if is_oblique(group.weights):
        return _relax(group, range(first, end), step, cursor, pace, True)
    return _relax(group, range(first, end), step, cursor, pace, False)


@called
def relax_colour(group: Group, first: int, end: int, step: Lanes, colour: int) -> None:
    """Relax the nodes with a + b + c ≡ colour mod 4, no two of which are neighbours."""
    (w, keep), oblique = _scaled(group.weights, step), is_oblique(group.weights)
    for a in range(first, end):
        for b in range(2, a):
            rows, f = rows_around(group.u, a, b), row_at(group.f, row_start(a, b))
            for c in range(1 + ((colour - a - b - 1) & 3), b, 4):
                value = step * load(f, c) + keep * load(rows[0], c)
                value = value + w[0] * (load(rows[0], c + 1) + load(rows[0], c - 1))
                store(rows[0], c, _add_other_rows(value, rows, c, w, oblique, splat(f, 0.0)))
