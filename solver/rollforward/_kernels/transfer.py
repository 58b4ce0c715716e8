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
def _add(field: Floats, node: int, weight: float, value: Lanes) -> None:
    store(field, node, load(field, node) + splat(weight) * value)


@inlined
def interpolate_plane(u: Floats, coarse: Floats, a: int) -> None:
    for b in range(a + 1):
        start, (low, high) = row_start(a, b), parent_rows(a, b)
        right = load(coarse, high)
        for k in range((b + 1) >> 1):
            left = load(coarse, low + k)
            _add(u, start + 2 * k, 0.5, left + right)
            right = load(coarse, high + k + 1)
            _add(u, start + 2 * k + 1, 0.5, left + right)
        if b & 1 == 0:
            _add(u, start + b, 0.5, load(coarse, low + (b >> 1)) + right)


@inlined
def interpolated_squares(coarse: Floats, a: int) -> Lanes:
    """The sum of the squares of what interpolation would add to the plane's inner nodes."""
    odd, even = splat(0.0), splat(0.0)
    for b in range(2, a):
        low, high = parent_rows(a, b)
        left = load(coarse, low)
        for k in range(1, (b + 1) >> 1):
            right = load(coarse, high + k)
            odd = odd + (left + right) * (left + right)
            left = load(coarse, low + k)
            even = even + (left + right) * (left + right)
        if b & 1 == 0:
            last = left + load(coarse, high + (b >> 1))
            odd = odd + last * last
    return splat(0.25) * (odd + even)


@inlined
def restrict_residual_plane(
    u: Floats, f: Floats, coarse: Floats, a: int, w: Stencil, oblique: bool
) -> Lanes:
    """Restrict the inner nodes' residual, which is never stored, and return its sum of squares."""
    squares = splat(0.0)
    for b in range(2, a):
        start, rows, (low, high) = row_start(a, b), row_offsets(a, b), parent_rows(a, b)
        # Node k is a parent of 2k − 1 and 2k in the high row, and of 2k and 2k + 1 in the low.
        even = splat(0.0)
        for k in range(1, (b + 1) >> 1):
            i = start + 2 * k
            odd = load(f, i - 1) + minus_operator(u, i - 1, rows, w, oblique)
            _add(coarse, low + k - 1, 0.25, even + odd)
            even = load(f, i) + minus_operator(u, i, rows, w, oblique)
            _add(coarse, high + k, 0.25, odd + even)
            squares = squares + (odd * odd + even * even)
        if b & 1 == 0:
            odd = load(f, start + b - 1) + minus_operator(u, start + b - 1, rows, w, oblique)
            _add(coarse, high + (b >> 1), 0.25, odd)
            even, squares = even + odd, squares + odd * odd
        _add(coarse, low + ((b - 1) >> 1), 0.25, even)
    return squares
