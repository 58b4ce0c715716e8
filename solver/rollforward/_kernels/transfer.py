"""Linear interpolation and its transpose on some planes.

A fine node lies midway between the coarse nodes ⌊(a, b, c)/2⌋ and ⌈(a, b, c)/2⌉. Each level's
equations are divided by its mesh width, so that one set of weights serves all levels; restriction
therefore carries a factor ½.
"""

from typing import NamedTuple

from rollforward._kernels.compiling import called, inlined
from rollforward._kernels.interior import is_oblique, residual_at, rows_around, stencil
from rollforward._kernels.lanes import Lanes, load, splat, store, store_half
from rollforward._kernels.layout import Group, row_at, row_start
from rollforward._kernels.lookahead import prefetch_window, window
from rollforward._kernels.pointers import Pointer


class Copy(NamedTuple):
    """Where a residual is also to be stored, scaled and perhaps in single precision."""

    values: Pointer
    scale: Lanes


@inlined
def _parent_rows(coarse: Pointer, a: int, b: int) -> tuple[Pointer, Pointer]:
    low, high = row_start(a >> 1, b >> 1), row_start((a + 1) >> 1, (b + 1) >> 1)
    return row_at(coarse, low), row_at(coarse, high)


@inlined
def _add(row: Pointer, node: int, weight: float, value: Lanes) -> None:
    store(row, node, load(row, node) + weight * value)


@called
def interpolate(
    group: Group, first: int, end: int, coarse: Pointer, weight: float, cursor: int, pace: int
) -> int:
    """u += weight·P·coarse"""
    half = 0.5 * weight
    for a in range(first, end):
        for b in range(a + 1):
            row, (low, high) = row_at(group.u, row_start(a, b)), _parent_rows(coarse, a, b)
            ahead, cursor = window(group, cursor), cursor + (b + 1) * pace
            right = load(high, 0)
            for k in range((b + 1) >> 1):
                prefetch_window(ahead, 2 * k)
                left = load(low, k)
                _add(row, 2 * k, half, left + right)
                right = load(high, k + 1)
                _add(row, 2 * k + 1, half, left + right)
            if b & 1 == 0:
                _add(row, b, half, load(low, b >> 1) + right)
    return cursor


@inlined
def interpolated_squares(coarse: Pointer, a: int) -> Lanes:
    """The sum of the squares of what interpolation would add to the plane's inner nodes."""
    odd, even = splat(coarse, 0.0), splat(coarse, 0.0)
    for b in range(2, a):
        low, high = _parent_rows(coarse, a, b)
        left = load(low, 0)
        for k in range(1, (b + 1) >> 1):
            right = load(high, k)
            odd = odd + (left + right) * (left + right)
            left = load(low, k)
            even = even + (left + right) * (left + right)
        if b & 1 == 0:
            last = left + load(high, b >> 1)
            odd = odd + last * last
    return 0.25 * (odd + even)


@inlined
def _keep(copy: Copy | None, node: int, residual: Lanes) -> Lanes:
    if copy is not None:
        store_half(copy.values, node, copy.scale * residual)
    return residual


@inlined
def _restrict(
    group: Group,
    planes: range,
    coarse: Pointer,
    copy: Copy | None,
    cursor: int,
    pace: int,
    oblique: bool,
) -> tuple[Lanes, int]:
    w, zero = stencil(group.weights, splat(coarse, 1.0)), splat(coarse, 0.0)
    odd_squares, even_squares = zero, zero
    for a in planes:
        for b in range(2, a):
            start = row_start(a, b)
            rows, f = rows_around(group.u, a, b), row_at(group.f, start)
            ahead, cursor = window(group, cursor), cursor + (b - 1) * pace
            # Node k is a parent of 2k − 1 and 2k in the high row, and of 2k and 2k + 1 in the low.
            (low, high), even = _parent_rows(coarse, a, b), zero
            for k in range(1, (b + 1) >> 1):
                prefetch_window(ahead, k)
                c = 2 * k
                odd = _keep(copy, start + c - 1, residual_at(rows, c - 1, f, w, oblique))
                _add(low, k - 1, 0.25, even + odd)
                even = _keep(copy, start + c, residual_at(rows, c, f, w, oblique))
                _add(high, k, 0.25, odd + even)
                odd_squares, even_squares = odd_squares + odd * odd, even_squares + even * even
            if b & 1 == 0:
                odd = _keep(copy, start + b - 1, residual_at(rows, b - 1, f, w, oblique))
                _add(high, b >> 1, 0.25, odd)
                even, odd_squares = even + odd, odd_squares + odd * odd
            _add(low, (b - 1) >> 1, 0.25, even)
    return odd_squares + even_squares, cursor


@called
def restrict(
    group: Group, first: int, end: int, coarse: Pointer, copy: Copy | None, cursor: int, pace: int
) -> tuple[Lanes, int]:
    """Add the inner nodes' restricted residual to `coarse`, and return its sum of squares."""
    if is_oblique(group.weights):
        return _restrict(group, range(first, end), coarse, copy, cursor, pace, True)
    return _restrict(group, range(first, end), coarse, copy, cursor, pace, False)


@inlined
def clear_parents(coarse: Pointer, first: int, end: int) -> None:
    """Zero the coarse planes that coincide with these fine ones."""
    for node in range(row_start((first + 1) >> 1, 0), row_start((end + 1) >> 1, 0)):
        store(coarse, node, splat(coarse, 0.0))
