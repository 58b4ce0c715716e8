"""One pass over a level's memory, in which several steps follow each other slab by slab."""

from rollforward._kernels.compiling import inlined, kernel_in_both_precisions
from rollforward._kernels.interior import relax, relax_colour
from rollforward._kernels.lanes import lanes_in, load, splat, store
from rollforward._kernels.layout import Grouped, Lattices, Matrix, group_of
from rollforward._kernels.lookahead import TICKS, lead
from rollforward._kernels.pointers import shifted
from rollforward._kernels.surface import collect, correct, runs_between
from rollforward._kernels.transfer import clear_parents, interpolate, restrict

# The steps, in the order in which a plane goes through them.
INTERPOLATE = 1  # u += weight·P·coarse
CORRECT = 2  # u += the skeleton's correction
RELAX = 4  # Gauss-Seidel with ω = weight on the inner nodes, in storage order
RELAX_COLOURS = 8  # the same, in four colours
COLLECT = 16  # the skeleton's residual += each block's share
RESTRICT = 32  # coarse = the inner nodes' restricted residual; squares = its norm² by block

_COLOURS = (0, 2, 1, 3)  # red-black, where only seven points have weight
COLLECT_COST = 2  # of a surface node, where the other steps' nodes cost 1


@inlined
def pace_for(level: Lattices, steps: int) -> int:
    count, outer = len(level.u[0]), len(level.surface.nodes)
    inner = count - outer
    cost = count * (steps & INTERPOLATE > 0) + outer * (steps & CORRECT > 0)
    cost += inner * ((steps & RELAX > 0) + (steps & RESTRICT > 0))
    cost += outer * COLLECT_COST * (steps & COLLECT > 0)
    return count * lanes_in(level.u) * TICKS // max(cost, 1) + 1


@kernel_in_both_precisions
def traverse(level: Lattices, steps: int, weight: float, coarse: Grouped, squares: Matrix) -> None:
    size, slabs, pace = level.size, level.surface.slabs, pace_for(level, steps)
    stages = len(_COLOURS) if steps & RELAX_COLOURS else 1
    residual, correction = shifted(level.residual, 0), shifted(level.correction, 0)
    for index in range(len(level.u)):
        group, below = group_of(level, index), shifted(coarse[index], 0)
        step, total, cursor = weight * load(level.inverse, index), splat(below, 0.0), lead(level)
        for slab in range(len(slabs) - 1):
            first, end = int(slabs[slab]), int(slabs[slab + 1])
            if steps & INTERPOLATE:
                cursor = interpolate(group, first, end, below, weight, cursor, pace)
            if steps & CORRECT:
                runs = runs_between(level, index, first, end)
                cursor = correct(group, runs, correction, cursor, pace)
            if steps & RESTRICT:
                clear_parents(below, first, end)

            # Each further step stays a plane behind the last, until the final slab.
            if end > size:
                end += 1 + stages
            if steps & RELAX:
                cursor = relax(group, first - 1, min(end - 1, size), step, cursor, pace)
            for stage in range(stages if steps & RELAX_COLOURS else 0):
                behind = 1 + stage
                relax_colour(group, first - behind, min(end - behind, size), step, _COLOURS[stage])
            first, end = max(first - 1 - stages, 0), max(end - 1 - stages, 0)
            if steps & COLLECT:
                runs = runs_between(level, index, first, end)
                cursor = collect(group, runs, residual, cursor, COLLECT_COST * pace)
            if steps & RESTRICT:
                more, cursor = restrict(group, first, min(end, size), below, None, cursor, pace)
                total = total + more
        if steps & RESTRICT:
            store(squares, index, total)
