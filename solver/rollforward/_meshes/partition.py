"""Group cells into balanced, compact subdomains by recursive coordinate bisection."""

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._meshes.ordering import morton_order, on_grid


def partition(centres: Floats, parts: int) -> tuple[Ints, Ints]:
    """An order of the cells, and the subdomain at each place in that order.

    Sizes differ by at most one cell. Near subdomain numbers lie near, as do a subdomain's cells.
    """
    grid = on_grid(centres)
    curve = morton_order(grid)
    grid = grid[curve]
    starts = np.arange(parts + 1) * len(grid) // parts
    order = np.arange(len(grid))
    cuts = np.array([0, parts])
    while len(cuts) <= parts:  # Each pass halves all the groups of subdomains so far.
        firsts, sizes = starts[cuts[:-1]], np.diff(starts[cuts])
        group = np.repeat(np.arange(len(sizes)), sizes)
        placed = grid[order]
        means = np.add.reduceat(placed, firsts) / sizes[:, None]
        widest = np.add.reduceat((placed - means[group]) ** 2, firsts).argmax(axis=1)
        order = order[np.lexsort((placed[np.arange(len(order)), widest[group]], group))]
        cuts = np.union1d(cuts, (cuts[:-1] + cuts[1:]) // 2)
    subdomain = np.repeat(np.arange(parts), np.diff(starts))
    return curve[order[np.lexsort((order, subdomain))]], subdomain
