"""Between a level's arrays and the vector on which patches are solved, and how patches form."""

from typing import NamedTuple

from numba import uint64

from rollforward._kernels.compiling import inlined, robust_kernel, robust_kernel_in_both_precisions
from rollforward._kernels.interior import is_oblique, point_residual, rows_around, stencil
from rollforward._kernels.lanes import load, splat, store
from rollforward._kernels.layout import IndexTable, Indices, Lattices, Vector, row_start
from rollforward._kernels.places import gather, load_places, scatter
from rollforward._kernels.pointers import shifted


class Interiors(NamedTuple):
    """The groups that hold a bad block."""

    groups: Indices
    starts: IndexTable
    """For each of their lanes, where its inner nodes begin in the vector."""


@robust_kernel_in_both_precisions
def take_inner_residuals(level: Lattices, interiors: Interiors, vector: Vector) -> None:
    for index in range(len(interiors.groups)):
        group = interiors.groups[index]
        u, f, weights = level.u[group], level.f[group], level.weights[group]
        w, oblique = stencil(weights, splat(u, 1.0)), is_oblique(weights)
        places = load_places(u, interiors.starts, index)
        node = 0
        for a in range(3, level.size):
            for b in range(2, a):
                start, rows = row_start(a, b), rows_around(u, a, b)
                for c in range(1, b):
                    residual = point_residual(load(f, start + c), rows, c, w, oblique)
                    scatter(shifted(vector, node), places, residual)
                    node += 1


@robust_kernel_in_both_precisions
def add_inner_corrections(level: Lattices, interiors: Interiors, vector: Vector) -> None:
    for index in range(len(interiors.groups)):
        u = level.u[interiors.groups[index]]
        places = load_places(u, interiors.starts, index)
        node = 0
        for a in range(3, level.size):
            for b in range(2, a):
                start = row_start(a, b)
                for at in range(start + 1, start + b):
                    store(u, at, load(u, at) + gather(shifted(vector, node), places))
                    node += 1


@robust_kernel
def copy_spans(source: Vector, spans: IndexTable, target: Vector) -> None:
    """Each span gives a start in the source, a start in the target, and a length."""
    for span in range(len(spans)):
        first, into = uint64(spans[span, 0]), uint64(spans[span, 1])
        for node in range(uint64(spans[span, 2])):
            target[into + node] = source[first + node]


@robust_kernel
def average_spans(
    target: Vector, cleared: IndexTable, spans: IndexTable, shares: Vector, source: Vector
) -> None:
    """The way back, weighted, into a target that is first cleared from some starts to some ends."""
    for span in range(len(cleared)):
        for node in range(uint64(cleared[span, 0]), uint64(cleared[span, 1])):
            target[node] = 0.0
    for span in range(len(spans)):
        into, first, share = uint64(spans[span, 0]), uint64(spans[span, 1]), shares[span]
        for node in range(uint64(spans[span, 2])):
            target[into + node] += share * source[first + node]


@inlined
def _root(parents: Indices, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@robust_kernel
def join(pairs: IndexTable, largest: int, parents: Indices, sizes: Indices) -> None:
    """Union-find: join each pair's sets in turn, unless that would exceed `largest` items.

    Each item is left pointing at its set's lowest one.
    """
    for pair in range(len(pairs)):
        one, other = _root(parents, pairs[pair, 0]), _root(parents, pairs[pair, 1])
        if one != other and sizes[one] + sizes[other] <= largest:
            parents[max(one, other)] = min(one, other)
            sizes[min(one, other)] = sizes[one] + sizes[other]
    for item in range(len(parents)):
        parents[item] = parents[parents[item]]
