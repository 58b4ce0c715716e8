"""Prefetching, spread evenly over a pass, so that memory is busy while the processor computes.

A cursor runs through u and f ahead of the work. Each loop moves it on at a pace that fits the
loop's cost, so that it covers one group in the time that one group takes.
"""

from rollforward._kernels.compiling import inlined
from rollforward._kernels.lanes import lanes_in
from rollforward._kernels.layout import Group, Lattices
from rollforward._kernels.pointers import Pointer, pinned, prefetch, shifted

TICKS = 256
"""A cursor and its pace count ticks, so many to a value."""
SURFACE_NODES_AHEAD = 128


@inlined
def lead(level: Lattices) -> int:
    """Where the cursor stands as a group begins: some planes ahead, or in the next small group."""
    return min(level.u.shape[1] + 100, 1000 + level.size**2) * lanes_in(level.u) * TICKS


@inlined
def window(group: Group, cursor: int) -> tuple[Pointer, Pointer]:
    """u and f at the cursor."""
    return pinned(shifted(group.u, cursor // TICKS)), pinned(shifted(group.f, cursor // TICKS))


@inlined
def prefetch_window(ahead: tuple[Pointer, Pointer], node: int) -> None:
    prefetch(ahead[0], node * lanes_in(ahead[0]))
    prefetch(ahead[1], node * lanes_in(ahead[0]))


@inlined
def prefetch_skeleton(group: Group, values: Pointer, later_slots: Pointer, s: int) -> None:
    """One lane after the other is enough, since a lane's next nodes mostly share a cache line."""
    lanes = lanes_in(group.u)
    prefetch(later_slots, (s + SURFACE_NODES_AHEAD) * lanes)
    prefetch(values, later_slots[s * lanes + s % lanes])
