"""Between the surface nodes of one plane and the skeleton."""

from rollforward._arrays import Floats, Ints
from rollforward._kernels.compiling import inlined
from rollforward._kernels.lanes import Lanes, gather, load, scatter_add, store
from rollforward._kernels.layout import SURFACE_NEIGHBOURS, Surface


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
def minus_share(u: Floats, node: int, neighbours: Ints, w: tuple[Lanes, ...]) -> Lanes:
    """This block's share of −(A u) at a surface node."""
    centre = load(u, node)
    even = w[0] * (load(u, neighbours[0]) - centre)
    odd = w[1] * (load(u, neighbours[1]) - centre)
    for k in range(2, SURFACE_NEIGHBOURS, 2):
        even = even + w[k] * (load(u, neighbours[k]) - centre)
        odd = odd + w[k + 1] * (load(u, neighbours[k + 1]) - centre)
    return even + odd


@inlined
def collect_plane(
    u: Floats, f: Floats, weights: Floats, surface: Surface, slots: Ints, residual: Floats, a: int
) -> None:
    """Add each block's share of the residual to the skeleton's."""
    for index in range(surface.plane_runs[a], surface.plane_runs[a + 1]):
        run = surface.runs[index]
        w = run_weights(weights, run)
        for s in range(run[0], run[1]):
            node = surface.nodes[s]
            share = load(f, node) + minus_share(u, node, surface.neighbours[s], w)
            scatter_add(residual, slots, s, share)


@inlined
def correct_plane(u: Floats, surface: Surface, slots: Ints, correction: Floats, a: int) -> None:
    """Add the skeleton's correction to each copy."""
    first, last = surface.runs[surface.plane_runs[a]], surface.runs[surface.plane_runs[a + 1] - 1]
    for s in range(first[0], last[1]):
        node = surface.nodes[s]
        store(u, node, load(u, node) + gather(correction, slots, s))
