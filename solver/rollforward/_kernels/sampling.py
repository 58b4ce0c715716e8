"""Coordinates and waves at the nodes of some planes, and the load that follows from a source."""

from rollforward._kernels.compiling import kernel
from rollforward._kernels.lanes import load, store
from rollforward._kernels.layout import Grouped, Indices, Matrix, Vector
from rollforward._kernels.pointers import shifted


@kernel
def fill_affine(frames: Grouped, first_plane: int, end_plane: int, out: Grouped) -> None:
    """frame[0] + a·frame[1] + b·frame[2] + c·frame[3] at the nodes of some planes."""
    for group in range(len(frames)):
        frame, node = frames[group], 0
        for a in range(first_plane, end_plane):
            for b in range(a + 1):
                row = load(frame, 0) + float(a) * load(frame, 1) + float(b) * load(frame, 2)
                for c in range(b + 1):
                    store(out[group], node, row + float(c) * load(frame, 3))
                    node += 1


@kernel
def fill_wave(
    sines: Grouped, cosines: Grouped, first_plane: int, end_plane: int, out: Grouped
) -> None:
    """sin(α[a] + β[b] + γ[c]), from tables that hold the three kinds of angles in turn."""
    count = sines.shape[1] // 3
    for group in range(len(sines)):
        sin, cos, values, node = sines[group], cosines[group], out[group], 0
        sin_c, cos_c = shifted(sin[2 * count], 0), shifted(cos[2 * count], 0)
        for a in range(first_plane, end_plane):
            for b in range(a + 1):
                sin_b, cos_b = load(sin, count + b), load(cos, count + b)
                sine = load(sin, a) * cos_b + load(cos, a) * sin_b
                cosine = load(cos, a) * cos_b - load(sin, a) * sin_b
                for c in range(b + 1):
                    store(values, node + c, sine * load(cos_c, c) + cosine * load(sin_c, c))
                node += b + 1


@kernel
def write_scaled(
    values: Grouped, scales: Matrix, groups: Indices, first: int, out: Grouped
) -> None:
    """out[groups, first:] = values times each block's scale."""
    for k in range(len(groups)):
        scale, field = load(scales, groups[k]), out[groups[k]]
        for node in range(values.shape[1]):
            store(field, first + node, scale * load(values[k], node))


@kernel
def scale_nodes(field: Grouped, groups: Indices, nodes: Indices, factors: Vector) -> None:
    for group in groups:
        for s in range(len(nodes)):
            store(field[group], nodes[s], factors[s] * load(field[group], nodes[s]))
