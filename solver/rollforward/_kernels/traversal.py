"""One pass over a level's memory, in which several steps follow each other plane by plane."""

from rollforward._kernels.compiling import kernel
from rollforward._kernels.interior import is_oblique, relax_colour, relax_plane, stencil
from rollforward._kernels.lanes import load, splat, store
from rollforward._kernels.layout import Grouped, Lattices, Matrix, row_start
from rollforward._kernels.lookahead import prefetch_ahead
from rollforward._kernels.surface import collect_plane, correct_plane
from rollforward._kernels.transfer import interpolate_plane, restrict_residual_plane

# The steps, in the order in which a plane goes through them.
INTERPOLATE = 1  # u += P·coarse
CORRECT = 2  # u += the skeleton's correction
RELAX = 4  # Gauss-Seidel on the inner nodes, in storage order
RELAX_COLOURS = 8  # the same, in four colours
COLLECT = 16  # the skeleton's residual += each block's share
RESTRICT = 32  # coarse = the inner nodes' restricted residual; squares = its norm² by block

_COLOURS = (0, 2, 1, 3)  # red-black, where only seven points have weight


@kernel
def traverse(level: Lattices, steps: int, omega: float, coarse: Grouped, squares: Matrix) -> None:
    size, surface = level.size, level.surface
    stages = len(_COLOURS) if steps & RELAX_COLOURS else 1
    for group in range(len(level.u)):
        u, f, weights, slots = (
            level.u[group],
            level.f[group],
            level.weights[group],
            level.slots[group],
        )
        oblique = is_oblique(weights)
        plain = stencil(weights, splat(1.0))
        step = splat(omega) * load(level.inverse, group)
        scaled = stencil(weights, step)
        half_diagonal = plain[0]
        for direction in range(1, 7):
            half_diagonal = half_diagonal + plain[direction]
        keep = splat(1.0) - splat(2.0) * half_diagonal * step
        total = splat(0.0)

        for front in range(size + stages + 2):
            if front <= size:
                prefetch_ahead(level, group, front)
                if steps & INTERPOLATE:
                    interpolate_plane(u, coarse[group], front)
                if steps & CORRECT:
                    correct_plane(u, surface, slots, level.correction, front)
                if steps & RESTRICT and front & 1 == 0:
                    for node in range(row_start(front >> 1, 0), row_start((front >> 1) + 1, 0)):
                        store(coarse[group], node, splat(0.0))

            if steps & RELAX and front <= size:
                relax_plane(u, f, front - 1, scaled, step, keep, oblique)
            if steps & RELAX_COLOURS:
                for stage in range(max(0, front - size), stages):
                    a = front - 1 - stage
                    relax_colour(u, f, a, _COLOURS[stage], scaled, step, keep, oblique)

            settled = front - 1 - stages
            if steps & COLLECT and settled >= 0:
                collect_plane(u, f, weights, surface, slots, level.residual, settled, oblique)
            if steps & RESTRICT and settled < size:
                total = total + restrict_residual_plane(
                    u, f, coarse[group], settled, plain, oblique
                )
        if steps & RESTRICT:
            store(squares, group, total)
