"""Cubic interpolation, for first guesses that are better than the cycle's linear one gives."""

from rollforward._kernels.compiling import inlined, kernel
from rollforward._kernels.lanes import load, splat, store
from rollforward._kernels.layout import Grouped, row_start


@inlined
def _ordered(size: int, a: int, b: int, c: int) -> bool:
    return size >= a >= b >= c >= 0


@kernel
def interpolate_cubically(size: int, coarse: Grouped, fine: Grouped) -> None:
    """Along the line through a node's parents; of lower degree where the block cuts it short.

    The line lies within the node's own primitive, and is summed alike in both directions, so all
    copies of a node get the same value.
    """
    for group in range(len(fine)):
        values, out = coarse[group], fine[group]
        for a in range(size + 1):
            for b in range(a + 1):
                a0, a1, b0, b1 = a >> 1, (a + 1) >> 1, b >> 1, (b + 1) >> 1
                a_before, b_before, a_after, b_after = (
                    2 * a0 - a1,
                    2 * b0 - b1,
                    2 * a1 - a0,
                    2 * b1 - b0,
                )
                row, row0, row1 = row_start(a, b), row_start(a0, b0), row_start(a1, b1)
                before, after = row_start(a_before, b_before), row_start(a_after, b_after)
                for c in range(b + 1):
                    c0, c1 = c >> 1, (c + 1) >> 1
                    low, high = load(values, row0 + c0), load(values, row1 + c1)
                    bend, weight = splat(out, 0.0), 0.25
                    if _ordered(size >> 1, a_before, b_before, 2 * c0 - c1):
                        bend = load(values, before + 2 * c0 - c1) + high - (low + low)
                        weight *= 0.5
                    if _ordered(size >> 1, a_after, b_after, 2 * c1 - c0):
                        bend = bend + (load(values, after + 2 * c1 - c0) + low - (high + high))
                        weight *= 0.5
                    store(out, row + c, 0.5 * (low + high) - weight * bend)
