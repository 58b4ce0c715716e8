"""Index tables that NumPy would take as long to build as a cycle or two."""

from typing import Annotated

from numba import int64

from rollforward._arrays import Ints
from rollforward._kernels.compiling import inlined, kernel
from rollforward._kernels.lanes import LANES
from rollforward._kernels.layout import IndexTable, Indices, row_start


@inlined
def support_of(size: int, a: int, b: int, c: int) -> int:
    return (a != size) + 2 * (a != b) + 4 * (b != c) + 8 * (c != 0)


@kernel
def describe_stars(
    size: int,
    nodes: Annotated[Ints, int64[:, ::1]],
    parts: Annotated[Ints, int64[::1]],
    steps: Annotated[Ints, int64[:, :, ::1]],
    stars: IndexTable,
    ignored: Indices,
) -> None:
    """Take each part's steps from its nodes, and mark those that end on an unrelated part."""
    for s in range(len(nodes)):
        own = support_of(size, nodes[s, 0], nodes[s, 1], nodes[s, 2])
        for k in range(stars.shape[1]):
            step = steps[parts[s], k]
            a, b, c = nodes[s, 0] + step[0], nodes[s, 1] + step[1], nodes[s, 2] + step[2]
            stars[s, k] = (row_start(a, b) + c) * LANES
            theirs = support_of(size, a, b, c)
            common = own & theirs
            if common != own and common != theirs:
                ignored[s] |= 1 << (k - 1)
