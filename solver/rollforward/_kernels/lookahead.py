"""Prefetching for what the processor cannot foresee: the skeleton, and lattices that are small."""

from rollforward._kernels.compiling import inlined
from rollforward._kernels.lanes import LANES, prefetch
from rollforward._kernels.layout import Lattices, row_start
from rollforward._kernels.surface import plane_surface

_SMALL = 16
_SURFACE_NODES_AHEAD = 500


@inlined
def prefetch_ahead(level: Lattices, group: int, a: int) -> None:
    """Called once a plane, it stays a group or some planes ahead of the work."""
    u, f, count = level.u[group], level.f[group], len(level.surface.nodes)
    if level.size <= _SMALL:
        for node in range(row_start(a, 0), row_start(a + 1, 0), 2):
            prefetch(u, node + len(u))
            prefetch(f, node + len(f))
    first, end = plane_surface(level.surface, a)
    ahead = min(count, _SURFACE_NODES_AHEAD)
    for s in range(first + ahead, end + ahead, 4):
        later = group + (s >= count)
        if later < len(level.slots):
            slots = level.slots[later, s - count * (s >= count)]
            for lane in range(LANES):
                prefetch(level.correction, slots[lane] // LANES)
                prefetch(level.residual, slots[lane] // LANES)
