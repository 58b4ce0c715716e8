"""The arrays that kernels work on.

A block's node (a, b, c), with size ≥ a ≥ b ≥ c ≥ 0, lies at

    x₀ + (a·(x₁ − x₀) + b·(x₂ − x₁) + c·(x₃ − x₂)) / size.

Nodes are packed in that order: planes a, rows b, then c. LANES blocks form a group, whose values
are interleaved. Nodes on a block's surface have a copy in each block that touches them; without
their copies, they form the skeleton.
"""

from typing import Annotated, NamedTuple

from numba import float64, int32, uint32

from rollforward._arrays import Floats, Ints
from rollforward._kernels.compiling import inlined

Vector = Annotated[Floats, float64[::1]]
Matrix = Annotated[Floats, float64[:, ::1]]
Grouped = Annotated[Floats, float64[:, :, ::1]]
"""Indexed by group, then by node or weight, then by lane."""
Indices = Annotated[Ints, uint32[::1]]
IndexTable = Annotated[Ints, uint32[:, ::1]]
GroupedIndices = Annotated[Ints, uint32[:, :, ::1]]
Labels = Annotated[Ints, int32[::1]]

SURFACE_NEIGHBOURS = 10
AXIAL_NEIGHBOURS = 5
"""Those along a, b and c come first, and are at most so many."""


class Surface(NamedTuple):
    """The surface nodes of a lattice, plane by plane, in runs that lie on one part."""

    nodes: Indices
    neighbours: IndexTable
    """SURFACE_NEIGHBOURS for each node; the node itself stands in for those it lacks."""
    runs: IndexTable
    """First node, end, and the weights of the edges to the neighbours."""
    plane_runs: Indices


class Lattices(NamedTuple):
    """One level of a rank's blocks."""

    size: int
    u: Grouped
    f: Grouped
    """At a surface node, just this block's share."""
    weights: Grouped
    """Of the edges: (A u)ᵢ = Σⱼ wᵢⱼ (uᵢ − uⱼ). The first seven are those inside the block."""
    inverse: Matrix
    """The inverse diagonal at inner nodes; 0 for a block that takes no part."""
    surface: Surface
    slots: GroupedIndices
    """Where each surface node lies in the skeleton's vectors."""
    residual: Vector
    correction: Vector


@inlined
def row_start(a: int, b: int) -> int:
    return a * (a + 1) * (a + 2) // 6 + (b * (b + 1) >> 1)
