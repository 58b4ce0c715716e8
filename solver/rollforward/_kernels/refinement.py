"""The one pass over the solution that a cycle on the defect equation needs."""

from typing import Annotated, NamedTuple

from rollforward._kernels.compiling import DOUBLE, called, kernel_in_both_precisions
from rollforward._kernels.lanes import LANES, lanes_in, load, load_half, splat, store, store_half
from rollforward._kernels.layout import Group, Grouped, Lattices, Matrix, group_of, row_start
from rollforward._kernels.lookahead import TICKS, lead
from rollforward._kernels.pointers import Pointer, prefetch, shifted
from rollforward._kernels.surface import collect, runs_between
from rollforward._kernels.transfer import Copy, clear_parents, restrict
from rollforward._kernels.traversal import COLLECT, COLLECT_COST, INTERPOLATE, RESTRICT, pace_for


class Defect(NamedTuple):
    """A e = r on the finest level. In singles, each of its groups holds two of the solution's."""

    e: Grouped
    r: Grouped
    step: Grouped
    """What is to be added to the solution. It may be e itself."""
    scales: Annotated[Matrix, DOUBLE]
    """For each block, what its residual is multiplied by to give r."""


@called
def _absorb(
    group: Group,
    first: int,
    end: int,
    step: Pointer,
    e: Pointer,
    r: Pointer,
    weight: float,
    cursor: int,
    pace: int,
) -> int:
    for node in range(row_start(first, 0), row_start(end, 0)):
        prefetch(group.u, cursor // TICKS)
        prefetch(group.f, cursor // TICKS)
        prefetch(r, node * lanes_in(r))
        if weight:  # else the step may hold anything, even NaN
            store(group.u, node, load(group.u, node) + weight * load_half(step, node))
        store_half(e, node, splat(group.u, 0.0))
        cursor += pace
    return cursor


@kernel_in_both_precisions
def refine(
    level: Annotated[Lattices, DOUBLE],
    defect: Defect,
    weight: float,
    coarse: Annotated[Grouped, DOUBLE],
    squares: Annotated[Matrix, DOUBLE],
) -> None:
    """u += weight·step and e = 0; then COLLECT and RESTRICT, with the inner residual kept in r.

    If the restriction is not wanted, `coarse` may be a single group, which stays in the cache.
    """
    size, slabs = level.size, level.surface.slabs
    pace, residual = pace_for(level, INTERPOLATE | COLLECT | RESTRICT), shifted(level.residual, 0)
    squares[:] = 0.0
    halves = lanes_in(defect.e) // LANES
    for pair in range(len(defect.e)):
        begun = lead(level)
        for slab in range(len(slabs) - 1):
            first, end = int(slabs[slab]), int(slabs[slab + 1])
            settled, last = max(first - 1, 0), end - (end <= size)
            cursor = begun
            # Both groups go through each slab in turn, since they share the singles' cache lines.
            for index in range(halves * pair, min(halves * (pair + 1), len(level.u))):
                group, below = group_of(level, index), shifted(coarse[index % len(coarse)], 0)
                half = index % halves * LANES
                e, r = shifted(defect.e[pair], half), shifted(defect.r[pair], half)
                step = shifted(defect.step[pair], half)
                cursor = _absorb(group, first, end, step, e, r, weight, begun, pace)
                clear_parents(below, first, end)
                runs = runs_between(level, index, settled, last)
                cursor = collect(group, runs, residual, cursor, COLLECT_COST * pace)
                copy = Copy(r, load(defect.scales, index))
                more, cursor = restrict(group, settled, min(last, size), below, copy, cursor, pace)
                store(squares, index, load(squares, index) + more)
            begun = cursor
