"""The arrays that kernels work on.

A block's node (a, b, c), with size ≥ a ≥ b ≥ c ≥ 0, lies at

    x₀ + (a·(x₁ − x₀) + b·(x₂ − x₁) + c·(x₃ − x₂)) / size.

Nodes are packed in that order: planes a, rows b, then c. A few blocks form a group, whose values
are interleaved. Nodes on a block's surface have a copy in each block that touches them; without
their copies, they form the skeleton.
"""

from typing import Annotated, NamedTuple

from numba import float32, float64, int32, uint32

from rollforward._arrays import Floats, Ints
from rollforward._kernels.compiling import inlined
from rollforward._kernels.lanes import lanes_in
from rollforward._kernels.pointers import Pointer, pinned, shifted

# Where an array has a second type, that is the one for single precision.
Vector = Annotated[Floats, float64[::1]]
Matrix = Annotated[Floats, float64[:, ::1], float32[:, ::1]]
Grouped = Annotated[Floats, float64[:, :, ::1], float32[:, :, ::1]]
"""Indexed by group, then by node or weight, then by lane."""
Indices = Annotated[Ints, uint32[::1]]
IndexTable = Annotated[Ints, uint32[:, ::1]]
GroupedIndices = Annotated[Ints, uint32[:, :, ::1]]
Labels = Annotated[Ints, int32[::1]]

SURFACE_NEIGHBOURS = 10
AXIAL_NEIGHBOURS = 5
"""Those along a, b and c come first, and are at most so many."""


class Surface(NamedTuple):
    """The surface nodes of a lattice, in slabs of whole planes, in runs that lie on one part."""

    nodes: Indices
    stars: IndexTable
    """Each node, then SURFACE_NEIGHBOURS neighbours, as offsets into a group's doubles.

    The node itself stands in for those that it lacks.
    """
    runs: IndexTable
    """First node, end, and the weights of the edges to the neighbours."""
    plane_runs: Indices
    """For each plane, the first run of its slab."""
    slabs: Indices
    """The first plane of each slab, and size + 1."""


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


class Group(NamedTuple):
    """One group's part of the Lattices."""

    u: Pointer
    f: Pointer
    weights: Pointer
    slots: Pointer


@inlined
def group_of(level: Lattices, index: int) -> Group:
    return Group(
        shifted(level.u[index], 0),
        shifted(level.f[index], 0),
        shifted(level.weights[index], 0),
        shifted(level.slots[index], 0),
    )


@inlined
def row_at(field: Pointer, node: int) -> Pointer:
    return pinned(shifted(field, node * lanes_in(field)))


@inlined
def row_start(a: int, b: int) -> int:
    return a * (a + 1) * (a + 2) // 6 + (b * (b + 1) >> 1)
