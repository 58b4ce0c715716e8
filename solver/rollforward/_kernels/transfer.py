"""Linear interpolation and its transpose on one plane.

A fine node lies midway between the coarse nodes ⌊(a, b, c)/2⌋ and ⌈(a, b, c)/2⌉. Each level's
equations are divided by its mesh width, so that one set of weights serves all levels; restriction
therefore carries a factor ½.
"""

from rollforward._arrays import Floats
from rollforward._kernels.compiling import inlined
from rollforward._kernels.interior import Stencil, minus_operator, row_offsets
from rollforward._kernels.lanes import Lanes, load, splat, store
from rollforward._kernels.layout import row_start


@inlined
def parent_rows(a: int, b: int) -> tuple[int, int]:
    return row_start(a >> 1, b >> 1), row_start((a + 1) >> 1, (b + 1) >> 1)


@inlined
def parent_sum(coarse: Floats, low: int, high: int, c: int) -> Lanes:
    return load(coarse, low + (c >> 1)) + load(coarse, high + ((c + 1) >> 1))


@inlined
def add_to_parents(coarse: Floats, low: int, high: int, c: int, value: Lanes) -> None:
    first, second = low + (c >> 1), high + ((c + 1) >> 1)
    store(coarse, first, load(coarse, first) + splat(0.25) * value)
    store(coarse, second, load(coarse, second) + splat(0.25) * value)


@inlined
def interpolate_plane(u: Floats, coarse: Floats, a: int) -> None:
    for b in range(a + 1):
        start, (low, high) = row_start(a, b), parent_rows(a, b)
        for c in range(b + 1):
            store(u, start + c, load(u, start + c) + splat(0.5) * parent_sum(coarse, low, high, c))


@inlined
def restrict_residual_plane(
    u: Floats, f: Floats, coarse: Floats, a: int, w: Stencil, oblique: bool
) -> Lanes:
    """Restrict the inner nodes' residual, which is never stored, and return its sum of squares."""
    squares = splat(0.0)
    for b in range(2, a):
        start, rows, (low, high) = row_start(a, b), row_offsets(a, b), parent_rows(a, b)
        for c in range(1, b):
            residual = load(f, start + c) + minus_operator(u, start + c, rows, w, oblique)
            add_to_parents(coarse, low, high, c, residual)
            squares = squares + residual * residual
    return squares
