"""The two passes that conjugate gradients add to a cycle. Both give their sums block by block."""

from typing import NamedTuple

from rollforward._kernels.compiling import robust_kernel_in_both_precisions
from rollforward._kernels.interior import is_oblique, point_residual, rows_around, stencil
from rollforward._kernels.lanes import load, splat, store
from rollforward._kernels.layout import Grouped, Indices, Lattices, Matrix, Vector, row_start
from rollforward._kernels.places import gather, load_places
from rollforward._kernels.surface import residual_share, run_weights


class Counted(NamedTuple):
    """Which copy of a skeleton's node counts in a sum."""

    masks: Grouped
    """For each part of a block's surface, 1 or 0."""
    parts: Indices
    """Of each surface node."""


@robust_kernel_in_both_precisions
def search_products(
    level: Lattices, rhs: Vector, direction: Grouped, counted: Counted, out: Grouped
) -> None:
    """zᵀAz, pᵀAz, zᵀr and pᵀr, where z is the level's u, r its f with `rhs`, p the direction."""
    surface, zero = level.surface, splat(direction, 0.0)
    for group in range(len(direction)):
        z, r, p, weights = level.u[group], level.f[group], direction[group], level.weights[group]
        w, oblique = stencil(weights, splat(z, 1.0)), is_oblique(weights)
        sums = out[group]
        sums[:] = 0.0
        for a in range(3, level.size):
            zz, pz, zr, pr = zero, zero, zero, zero
            for b in range(2, a):
                start, rows = row_start(a, b), rows_around(z, a, b)
                for c in range(1, b):
                    image = point_residual(zero, rows, c, w, oblique)
                    new, old, residual = load(rows[0], c), load(p, start + c), load(r, start + c)
                    zz, pz = zz - new * image, pz - old * image
                    zr, pr = zr + new * residual, pr + old * residual
            for k, term in enumerate((zz, pz, zr, pr)):
                store(sums, k, load(sums, k) + term)
        for index in range(len(surface.runs)):
            run = surface.runs[index]
            shares = run_weights(weights, run)
            zz, pz, zr, pr = zero, zero, zero, zero
            for s in range(run[0], run[1]):
                image = residual_share(z, surface.stars[s], zero, shares, oblique)
                new, old = load(z, surface.nodes[s]), load(p, surface.nodes[s])
                residual = gather(rhs, load_places(z, level.slots[group], s))
                zz, pz = zz - new * image, pz - old * image
                zr, pr = zr + new * residual, pr + old * residual
            mask = load(counted.masks[group], counted.parts[run[0]])
            for k, term in enumerate((zz, pz, mask * zr, mask * pr)):
                store(sums, k, load(sums, k) + term)


@robust_kernel_in_both_precisions
def combine(
    level: Lattices, new: float, old: float, direction: Grouped, counted: Counted, squares: Matrix
) -> None:
    """p = new·z + old·p, and ‖p‖²."""
    surface, zero = level.surface, splat(direction, 0.0)
    for group in range(len(direction)):
        z, p, total = level.u[group], direction[group], zero
        for node in range(len(p)):
            store(p, node, new * load(z, node) + old * load(p, node))
        for a in range(3, level.size):
            part = zero
            for b in range(2, a):
                start = row_start(a, b)
                for node in range(start + 1, start + b):
                    part = part + load(p, node) * load(p, node)
            total = total + part
        for index in range(len(surface.runs)):
            run, part = surface.runs[index], zero
            for s in range(run[0], run[1]):
                part = part + load(p, surface.nodes[s]) * load(p, surface.nodes[s])
            total = total + load(counted.masks[group], counted.parts[run[0]]) * part
        store(squares, group, total)
