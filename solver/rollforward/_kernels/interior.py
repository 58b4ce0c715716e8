"""The 15-point stencil on the inner nodes of one plane."""

from rollforward._arrays import Floats
from rollforward._kernels.compiling import inlined
from rollforward._kernels.lanes import LANES, Lanes, load, prefetch, splat, store
from rollforward._kernels.layout import row_start

Stencil = tuple[Lanes, ...]
Rows = tuple[int, ...]


@inlined
def is_oblique(weights: Floats) -> bool:
    """Whether a diagonal edge has weight. In blocks cut from a box, seven points are enough."""
    oblique = False
    for direction in range(3, 7):
        for lane in range(LANES):
            oblique |= weights[direction, lane] != 0.0
    return oblique


@inlined
def stencil(weights: Floats, scale: Lanes) -> Stencil:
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
def row_offsets(a: int, b: int) -> Rows:
    """From row (a, b) to the rows (a, b ± 1), (a ± 1, b) and (a ± 1, b ± 1)."""
    up, down = (a + 1) * (a + 2) >> 1, -(a * (a + 1) >> 1)
    return b + 1, -b, up, down, up + b + 1, down - b


@inlined
def other_rows(u: Floats, i: int, rows: Rows, w: Stencil, oblique: bool, shift: Lanes) -> Lanes:
    """Σ w·(u₊ + u₋ − shift) over the six directions that leave node i's row."""
    after, before, up, down, up_after, down_before = rows
    total = w[1] * (load(u, i + after) + load(u, i + before) - shift)
    total = total + w[2] * (load(u, i + up) + load(u, i + down) - shift)
    if oblique:
        more = w[3] * (load(u, i + after + 1) + load(u, i + before - 1) - shift)
        more = more + w[4] * (load(u, i + up_after) + load(u, i + down_before) - shift)
        total = total + w[5] * (load(u, i + up + 1) + load(u, i + down - 1) - shift)
        more = more + w[6] * (load(u, i + up_after + 1) + load(u, i + down_before - 1) - shift)
        total = total + more
    return total


@inlined
def minus_operator(u: Floats, i: int, rows: Rows, w: Stencil, oblique: bool) -> Lanes:
    """−(A u)ᵢ from differences, so that constants vanish exactly and rounding stays unbiased."""
    twice = load(u, i) + load(u, i)
    along = w[0] * (load(u, i + 1) + load(u, i - 1) - twice)
    return other_rows(u, i, rows, w, oblique, twice) + along


@inlined
def relax_plane(
    u: Floats, f: Floats, a: int, w: Stencil, step: Lanes, keep: Lanes, oblique: bool
) -> None:
    """Gauss-Seidel in storage order. `w` is scaled by step = ω / diagonal, and keep = 1 − ω."""
    for b in range(2, a):
        start, rows = row_start(a, b), row_offsets(a, b)
        value, ahead = load(u, start), 2 * rows[2] + a + 2
        for i in range(start + 1, start + b):
            prefetch(u, i + ahead)
            prefetch(f, i + rows[2])
            known = step * load(f, i) + keep * load(u, i) + w[0] * load(u, i + 1)
            known = known + other_rows(u, i, rows, w, oblique, splat(0.0))
            value = known + w[0] * value  # the only operation that waits for the last node
            store(u, i, value)


@inlined
def relax_colour(
    u: Floats, f: Floats, a: int, colour: int, w: Stencil, step: Lanes, keep: Lanes, oblique: bool
) -> None:
    """Relax the nodes with a + b + c ≡ colour mod 4, no two of which are neighbours."""
    for b in range(2, a):
        start, rows = row_start(a, b), row_offsets(a, b)
        for i in range(start + 1 + ((colour - a - b - 1) & 3), start + b, 4):
            value = step * load(f, i) + keep * load(u, i) + w[0] * (load(u, i + 1) + load(u, i - 1))
            store(u, i, value + other_rows(u, i, rows, w, oblique, splat(0.0)))
