"""Full multigrid: a first guess from the solutions on the coarser levels."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from rollforward._arrays import Flags, Floats
from rollforward._grids.reference import index_of
from rollforward._kernels.cubic import interpolate_cubically
from rollforward._kernels.traversal import INTERPOLATE, RESTRICT
from rollforward._multigrid.level import Level


def guess_from_coarse_levels(
    levels: list[Level], improve: Callable[[int], None], extrapolated: bool
) -> None:
    """Drop the free values, and work upwards. `improve` runs a cycle on the level of that index."""
    fixed = _pose_on_all_levels(levels)
    _set_fixed(levels[0], fixed[0])
    earlier: Floats | None = None
    for index, (below, level) in enumerate(pairwise(levels)):
        improve(index)
        if extrapolated:
            solution = None if level is levels[-1] else below.values.u.copy()
            if earlier is not None:
                _extrapolate(below, levels[index - 1], earlier)
            earlier = solution
            interpolate_cubically(level.values.size, below.values.u, level.values.u)
        else:
            level.traverse(INTERPOLATE, below)
        _set_fixed(level, fixed[index + 1])


def _pose_on_all_levels(levels: list[Level]) -> list[Floats]:
    """Clear u and restrict the source. Returns each level's fixed values, by injection."""
    finest = levels[-1]
    skeleton = finest.values.read_skeleton(finest.values.u, out=finest.values.correction)
    known = [skeleton[_fixed(finest)]]
    numbering, fixed = finest.domain.grid.numbering, ~finest.domain.free
    finest.clear()
    for level, below in pairwise(reversed(levels)):
        level.traverse(RESTRICT, below)
        known.insert(0, numbering.injected(fixed, level.values.size, known[0]))
    return known


def _fixed(level: Level) -> Flags:
    return level.domain.grid.numbering.nodes_of(~level.domain.free, level.values.size)


def _set_fixed(level: Level, known: Floats) -> None:
    values = level.values
    guess = values.read_skeleton(values.u, out=values.correction)
    guess[_fixed(level)] = known
    values.write_skeleton(values.u, guess)
    level.forget()


def _extrapolate(level: Level, below: Level, solution_below: Floats) -> None:
    """Richardson: with an error of order h², the next level differs a quarter as much again."""
    common = index_of(2 * below.values.lattice.nodes())
    np.subtract(level.values.u.take(common, axis=1), solution_below, out=below.values.u)
    level.traverse(INTERPOLATE, below, 0.25)
