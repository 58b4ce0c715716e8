"""Between the surface nodes of one plane and the skeleton."""

from rollforward._arrays import Floats, Ints
from rollforward._kernels.compiling import inlined
from rollforward._kernels.lanes import Lanes, gather, load, scatter_add, store
from rollforward._kernels.layout import AXIAL_NEIGHBOURS, SURFACE_NEIGHBOURS, Surface


@inlined
def plane_surface(surface: Surface, a: int) -> tuple[int, int]:
    """The first surface node of a plane, and the end."""
    return surface.runs[surface.plane_runs[a], 0], surface.runs[surface.plane_runs[a + 1] - 1, 1]


@inlined
def run_weights(weights: Floats, run: Ints) -> tuple[Lanes, ...]:
    return (
        load(weights, run[2]),
        load(weights, run[3]),
        load(weights, run[4]),
        load(weights, run[5]),
        load(weights, run[6]),
        load(weights, run[7]),
        load(weights, run[8]),
        load(weights, run[9]),
        load(weights, run[10]),
        load(weights, run[11]),
    )


@inlined
def minus_share(
    u: Floats, node: int, neighbours: Ints, w: tuple[Lanes, ...], oblique: bool
) -> Lanes:
    """This block's share of −(A u) at a surface node."""
    centre = load(u, node)
    total = w[0] * (load(u, neighbours[0]) - centre)
    for k in range(1, AXIAL_NEIGHBOURS):
        total = total + w[k] * (load(u, neighbours[k]) - centre)
    if oblique:
        more = w[AXIAL_NEIGHBOURS] * (load(u, neighbours[AXIAL_NEIGHBOURS]) - centre)
        for k in range(AXIAL_NEIGHBOURS + 1, SURFACE_NEIGHBOURS):
            more = more + w[k] * (load(u, neighbours[k]) - centre)
        total = total + more
    return total


@inlined
def collect_plane(
    u: Floats,
    f: Floats,
    weights: Floats,
    surface: Surface,
    slots: Ints,
    residual: Floats,
    a: int,
    oblique: bool,
) -> None:
    """Add each block's share of the residual to the skeleton's."""
    for index in range(surface.plane_runs[a], surface.plane_runs[a + 1]):
        run = surface.runs[index]
        w = run_weights(weights, run)
        for s in range(run[0], run[1]):
            node = surface.nodes[s]
            share = load(f, node) + minus_share(u, node, surface.neighbours[s], w, oblique)
            scatter_add(residual, slots, s, share)


@inlined
def correct_plane(u: Floats, surface: Surface, slots: Ints, correction: Floats, a: int) -> None:
    """Add the skeleton's correction to each copy."""
    first, end = plane_surface(surface, a)
    for s in range(first, end):
        node = surface.nodes[s]
        store(u, node, load(u, node) + gather(correction, slots, s))
