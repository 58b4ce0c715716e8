"""Kernels outside the cycle: norms by block, stored residuals and surfaces."""

from rollforward._kernels.compiling import kernel, kernel_in_both_precisions
from rollforward._kernels.interior import is_oblique, point_residual, rows_around, stencil
from rollforward._kernels.lanes import load, splat, store
from rollforward._kernels.layout import (
    SURFACE_NEIGHBOURS,
    Grouped,
    GroupedIndices,
    Indices,
    Lattices,
    Matrix,
    Vector,
    row_start,
)
from rollforward._kernels.places import gather, load_places, scatter, scatter_add
from rollforward._kernels.surface import residual_share, run_weights
from rollforward._kernels.transfer import interpolated_squares


@kernel_in_both_precisions
def inner_residual(level: Lattices, out: Grouped) -> None:
    for group in range(len(level.u)):
        u, f, weights = level.u[group], level.f[group], level.weights[group]
        w, oblique = stencil(weights, splat(level.u, 1.0)), is_oblique(weights)
        for a in range(3, level.size):
            for b in range(2, a):
                start, rows = row_start(a, b), rows_around(u, a, b)
                for c in range(1, b):
                    residual = point_residual(load(f, start + c), rows, c, w, oblique)
                    store(out[group], start + c, residual)


@kernel
def scale_inner(level: Lattices) -> None:
    """u = f / diagonal on the inner nodes."""
    for group in range(len(level.u)):
        u, f, inverse = level.u[group], level.f[group], load(level.inverse, group)
        for a in range(3, level.size):
            for b in range(2, a):
                start = row_start(a, b)
                for i in range(start + 1, start + b):
                    store(u, i, inverse * load(f, i))


@kernel
def inner_estimate(level: Lattices, w: Grouped, restricted: Grouped, squares: Matrix) -> None:
    """Turn each block's ‖r‖² into ‖r/d + P w‖², over its inner nodes, from coarse arrays alone.

    The diagonal d is constant there, so the sum is ‖r‖²/d² + 2 (Pᵀr)·w/d + ‖P w‖². That spares
    both an array for r and a second pass over the finest level.
    """
    for group in range(len(level.u)):
        coarse, mixed, interpolated = w[group], splat(level.u, 0.0), splat(level.u, 0.0)
        for a in range(level.size // 2 + 1):
            for node in range(row_start(a, 0), row_start(a + 1, 0)):
                mixed = mixed + load(restricted[group], node) * load(coarse, node)
            for plane in range(max(2 * a - 1, 3), min(2 * a + 1, level.size)):
                interpolated = interpolated + interpolated_squares(coarse, plane)
        inverse = load(level.inverse, group)
        scaled = inverse * (inverse * load(squares, group) + 4.0 * mixed)
        store(squares, group, scaled + interpolated)


@kernel
def block_energy(level: Lattices, field: Grouped, out: Matrix) -> None:
    """xᵀA x, block by block."""
    surface, zero = level.surface, splat(field, 0.0)
    for group in range(len(field)):
        x, weights, total = field[group], level.weights[group], zero
        w, oblique = stencil(weights, splat(level.u, 1.0)), is_oblique(weights)
        for a in range(3, level.size):
            for b in range(2, a):
                rows = rows_around(x, a, b)
                for c in range(1, b):
                    total = total - load(rows[0], c) * point_residual(zero, rows, c, w, oblique)
        for index in range(len(surface.runs)):
            run = surface.runs[index]
            shares = run_weights(weights, run)
            for s in range(run[0], run[1]):
                share = residual_share(x, surface.stars[s], zero, shares, oblique)
                total = total - load(x, surface.nodes[s]) * share
        store(out, group, total)


@kernel
def sum_chosen_weights(level: Lattices, weights: Grouped, chosen: Indices, out: Vector) -> None:
    """For each skeleton node, the sum over those of its edges that a bit in `chosen` marks."""
    surface = level.surface
    for group in range(len(weights)):
        for index in range(len(surface.runs)):
            run = surface.runs[index]
            for s in range(run[0], run[1]):
                if chosen[s]:
                    total = splat(level.u, 0.0)
                    for k in range(SURFACE_NEIGHBOURS):
                        if chosen[s] >> k & 1:
                            total = total + load(weights[group], run[2 + k])
                    scatter_add(out, load_places(out, level.slots[group], s), total)


@kernel
def write_surfaces(field: Grouped, nodes: Indices, slots: GroupedIndices, values: Vector) -> None:
    for group in range(len(field)):
        for s in range(len(nodes)):
            store(field[group], nodes[s], gather(values, load_places(values, slots[group], s)))


@kernel
def read_surfaces(field: Grouped, nodes: Indices, slots: GroupedIndices, values: Vector) -> None:
    for group in range(len(field)):
        for s in range(len(nodes)):
            scatter(values, load_places(values, slots[group], s), load(field[group], nodes[s]))
