"""Between the surface nodes of some slabs and the skeleton."""

from typing import NamedTuple

from rollforward._kernels.compiling import called, inlined
from rollforward._kernels.interior import is_oblique
from rollforward._kernels.lanes import LANES, Lanes, lanes_in, load, store
from rollforward._kernels.layout import AXIAL_NEIGHBOURS, SURFACE_NEIGHBOURS, Group, Lattices
from rollforward._kernels.lookahead import SURFACE_NODES_AHEAD, TICKS, prefetch_skeleton
from rollforward._kernels.places import gather, load_places, scatter_add
from rollforward._kernels.pointers import Pointer, prefetch, shifted

_STAR = 1 + SURFACE_NEIGHBOURS
_RUN = 2 + SURFACE_NEIGHBOURS


class Runs(NamedTuple):
    """Consecutive runs of one group's surface."""

    first: Pointer
    number: int
    stars: Pointer
    later_slots: Pointer
    """The group's slots, shifted ahead for prefetching."""


@inlined
def runs_between(level: Lattices, group: int, first_plane: int, end_plane: int) -> Runs:
    """Those of the slabs that end within these planes."""
    surface = level.surface
    first, end = surface.plane_runs[first_plane], surface.plane_runs[end_plane]
    left = (len(level.slots) - group) * len(surface.nodes) - surface.runs[max(end, 1) - 1, 1]
    return Runs(
        shifted(surface.runs, first * _RUN),
        int(end) - int(first),
        shifted(surface.stars, 0),
        shifted(level.slots[group], min(left, SURFACE_NODES_AHEAD) * lanes_in(level.u)),
    )


@inlined
def run_weights(weights: Pointer, run: Pointer) -> tuple[Lanes, ...]:
    return (
        load(weights, run[2]),
        load(weights, run[3]),
        load(weights, run[4]),
        load(weights, run[5]),
        load(weights, run[6]),
        load(weights, run[7]),
        load(weights, run[8]),
        load(weights, run[9]),
        load(weights, run[10]),
        load(weights, run[11]),
    )


@inlined
def _node(field: Pointer, offset: int) -> Pointer:
    return shifted(field, offset * (lanes_in(field) // LANES))


@inlined
def _at(field: Pointer, offset: int) -> Lanes:
    return load(_node(field, offset), 0)


@inlined
def residual_share(
    u: Pointer, star: Pointer, f: Lanes, w: tuple[Lanes, ...], oblique: bool
) -> Lanes:
    """This block's share of f − A u at a surface node."""
    centre, total = _at(u, star[0]), f
    for k in range(AXIAL_NEIGHBOURS):
        total = total - w[k] * (centre - _at(u, star[1 + k]))
    if oblique:
        more = w[AXIAL_NEIGHBOURS] * (centre - _at(u, star[1 + AXIAL_NEIGHBOURS]))
        for k in range(AXIAL_NEIGHBOURS + 1, SURFACE_NEIGHBOURS):
            more = more + w[k] * (centre - _at(u, star[1 + k]))
        total = total - more
    return total


@inlined
def _advance(group: Group, cursor: int, pace: int) -> int:
    prefetch(group.u, cursor // TICKS)
    prefetch(group.f, cursor // TICKS)
    return cursor + pace


@inlined
def _collect(
    group: Group, runs: Runs, residual: Pointer, cursor: int, pace: int, oblique: bool
) -> int:
    for index in range(runs.number):
        run = shifted(runs.first, index * _RUN)
        w = run_weights(group.weights, run)
        for s in range(run[0], run[1]):
            cursor = _advance(group, cursor, pace)
            prefetch_skeleton(group, residual, runs.later_slots, s)
            star = shifted(runs.stars, s * _STAR)
            share = residual_share(group.u, star, _at(group.f, star[0]), w, oblique)
            scatter_add(residual, load_places(group.u, group.slots, s), share)
    return cursor


@called
def collect(group: Group, runs: Runs, residual: Pointer, cursor: int, pace: int) -> int:
    """Add each block's share of the residual to the skeleton's."""
    if is_oblique(group.weights):
        return _collect(group, runs, residual, cursor, pace, True)
    return _collect(group, runs, residual, cursor, pace, False)


@called
def correct(group: Group, runs: Runs, correction: Pointer, cursor: int, pace: int) -> int:
    """Add the skeleton's correction to each copy."""
    for s in range(runs.first[0], runs.first[(runs.number - 1) * _RUN + 1]):
        cursor = _advance(group, cursor, pace)
        prefetch_skeleton(group, correction, runs.later_slots, s)
        node = _node(group.u, runs.stars[s * _STAR])
        store(node, 0, load(node, 0) + gather(correction, load_places(group.u, group.slots, s)))
    return cursor
