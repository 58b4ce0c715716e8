"""Restriction and interpolation on the skeleton, primitive by primitive.

As in a block, a face's node (i, j) lies midway between the coarse nodes ⌊(i, j)/2⌋ and ⌈(i, j)/2⌉.
"""

from typing import NamedTuple

from rollforward._kernels.compiling import inlined, kernel
from rollforward._kernels.lanes import LANES
from rollforward._kernels.layout import Labels, Matrix, Vector
from rollforward._kernels.pointers import Pointer, shifted
from rollforward._kernels.skeleton import Couplings, edge_origin, face_nodes, face_start


class _Face(NamedTuple):
    """Where a face begins in a vector, and its sides, whose node t lies at their origin + t."""

    start: int
    pq: int
    pr: int
    qr: int


@inlined
def _face(size: int, links: Couplings, place: int) -> _Face:
    """The free face at this place in `links.faces`."""
    group, lane = divmod(place, LANES)
    return _Face(
        face_start(size, links, links.faces[group, 0, lane]),
        edge_origin(size, links, links.faces[group, 1, lane]),
        edge_origin(size, links, links.faces[group, 2, lane]),
        edge_origin(size, links, links.faces[group, 3, lane]),
    )


@inlined
def _row(values: Vector, start: int, i: int) -> Pointer:
    """Node (i, j) of the face that begins at `start` is this row's element j."""
    return shifted(values, start + face_nodes(i) - 1)


@inlined
def _restrict_face(size: int, r: Vector, start: int, coarse: Vector, below: _Face) -> None:
    half, out = size >> 1, shifted(coarse, 0)
    for i in range(1, half):
        up, own = _row(r, start, 2 * i - 1), _row(r, start, 2 * i)
        down, row = _row(r, start, 2 * i + 1), _row(coarse, below.start, i)
        out[below.pq + i] += 0.25 * (own[1] + down[1])
        out[below.pr + i] += 0.25 * (own[2 * i - 1] + down[2 * i])
        for j in range(1, i):
            k = 2 * j
            around = (up[k - 1] + up[k]) + (own[k - 1] + own[k + 1]) + (down[k] + down[k + 1])
            row[j] = 0.5 * own[k] + 0.25 * around
    last = _row(r, start, size - 1)
    for j in range(1, half):
        out[below.qr + j] += 0.25 * (last[2 * j - 1] + last[2 * j])


@kernel
def restrict_skeleton(size: int, links: Couplings, r: Vector, coarse: Vector) -> None:
    """Fixed faces give and get nothing, since their sides are fixed too."""
    half = size >> 1
    for vertex in range(links.vertices):
        coarse[vertex] = 0.5 * r[vertex]
    for edge in range(len(links.edge_ends)):
        own = shifted(r, edge_origin(size, links, edge))
        row = shifted(coarse, edge_origin(half, links, edge))
        coarse[links.edge_ends[edge, 0]] += 0.25 * own[1]
        coarse[links.edge_ends[edge, 1]] += 0.25 * own[size - 1]
        for t in range(1, half):
            row[t] = 0.5 * own[2 * t] + 0.25 * (own[2 * t - 1] + own[2 * t + 1])
    for face in links.fixed_faces:
        coarse[face_start(half, links, face) : face_start(half, links, face + 1)] = 0.0
    for place in range(links.free_faces if size > 2 else 0):
        _restrict_face(size, r, _face(size, links, place).start, coarse, _face(half, links, place))


@inlined
def _on_edge(size: int, links: Couplings, values: Vector, edge: int, t: int) -> float:
    if t == 0 or t == size:
        return float(values[links.edge_ends[edge, int(t > 0)]])
    return float(values[edge_origin(size, links, edge) + t])


@inlined
def _spread_row(size: int, values: Vector, face: _Face, i: int, row: Pointer) -> None:
    """A face's row with its ends, which lie on the sides. The face's corners are left out."""
    inner = shifted(values, face.qr) if i == size else _row(values, face.start, i)
    for j in range(1, i):
        row[j] = inner[j]
    if i < size:
        row[0], row[i] = values[face.pq + i], values[face.pr + i]


@inlined
def _face_squares(
    size: int, r: Vector, start: int, scale: float, coarse: Vector, below: _Face, room: Pointer
) -> tuple[float, float]:
    errors, residuals = 0.0, 0.0
    low, high = room, shifted(room, size)
    _spread_row(size >> 1, coarse, below, 1, high)
    for i in range(2, size):
        if i & 1:
            low, high = high, low
            _spread_row(size >> 1, coarse, below, (i + 1) >> 1, high)
        own, left = _row(r, start, i), low if i & 1 else high
        for j in range(1, i):
            w = scale * own[j] + 0.5 * (left[j >> 1] + high[(j + 1) >> 1])
            errors, residuals = errors + w * w, residuals + own[j] * own[j]
    return errors, residuals


@inlined
def _count(sums: Matrix, master: int, errors: float, residuals: float) -> None:
    if master >= 0:
        sums[0, master] += errors
        sums[1, master] += residuals


@kernel
def skeleton_estimate(
    size: int,
    links: Couplings,
    r: Vector,
    inverse: Vector,
    coarse: Vector,
    masters: Labels,
    room: Matrix,
    sums: Matrix,
) -> None:
    """Add each primitive's w² and r² to its master's sums, where w = r·inverse + P·coarse.

    `inverse` has a value for each primitive, and `room` space for two rows of a face.
    """
    half, first_face = size >> 1, links.vertices + len(links.edge_ends)
    for vertex in range(links.vertices):
        w = inverse[vertex] * r[vertex] + coarse[vertex]
        _count(sums, masters[vertex], w * w, r[vertex] * r[vertex])
    for edge in range(len(links.edge_ends)):
        own, errors, residuals = shifted(r, edge_origin(size, links, edge)), 0.0, 0.0
        for t in range(1, size):
            low = _on_edge(half, links, coarse, edge, t >> 1)
            high = _on_edge(half, links, coarse, edge, (t + 1) >> 1)
            w = inverse[links.vertices + edge] * own[t] + 0.5 * (low + high)
            errors, residuals = errors + w * w, residuals + own[t] * own[t]
        _count(sums, masters[links.vertices + edge], errors, residuals)
    for place in range(links.free_faces if size > 2 else 0):
        face = first_face + links.faces[place // LANES, 0, place % LANES]
        start, below = _face(size, links, place).start, _face(half, links, place)
        errors, residuals = _face_squares(
            size, r, start, inverse[face], coarse, below, shifted(room, 0)
        )
        _count(sums, masters[face], errors, residuals)
