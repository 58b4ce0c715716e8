"""The sweep over the skeleton, whose vectors hold all vertices, then the edges, then the faces.

An edge's nodes run from its lower vertex to its higher one. Node (i, j) of the face with vertices
p < q < r, for size > i > j > 0, lies at p + (i·(q − p) + j·(r − q)) / size.
"""

from typing import NamedTuple

from numba import uint64

from rollforward._kernels.compiling import inlined, kernel
from rollforward._kernels.lanes import LANES, load, store
from rollforward._kernels.layout import (
    Grouped,
    GroupedIndices,
    IndexTable,
    Indices,
    Matrix,
    Vector,
)
from rollforward._kernels.places import gather, load_places, scatter
from rollforward._kernels.pointers import prefetch, shifted


class Couplings(NamedTuple):
    """How a rank's primitives hang together, and the weights of the edges that lie within them."""

    vertices: int
    edge_ends: IndexTable
    edge_weights: Vector
    fixed_faces: Indices
    free_faces: int
    faces: GroupedIndices
    """The free faces in groups of LANES: the face, and then its sides pq, pr and qr."""
    face_weights: Grouped
    """Along those sides."""


class Scratch(NamedTuple):
    """Room for one group of faces."""

    starts: IndexTable
    """Shaped like a group of `faces`."""
    row: Matrix
    """size + 1 nodes."""


@inlined
def face_nodes(size: int) -> int:
    return (size - 1) * (size - 2) >> 1


@inlined
def edge_origin(size: int, links: Couplings, edge: int) -> int:
    """The edge's node t lies at this place + t."""
    return links.vertices - 1 + edge * (size - 1)


@inlined
def face_start(size: int, links: Couplings, face: int) -> int:
    return links.vertices + len(links.edge_ends) * (size - 1) + face * face_nodes(size)


@inlined
def _copy(source: Vector, target: Vector, first: int, end: int) -> None:
    """Nothing, if the source is empty."""
    for node in range(uint64(first), uint64(min(end, len(source)))):
        target[node] = source[node]


@inlined
def _relax_faces(
    size: int, r: Vector, step: Vector, d: Vector, w: Matrix, scratch: Scratch
) -> None:
    """Forward substitution on a group of faces, whose sides are done."""
    face, row = load_places(d, scratch.starts, 0), scratch.row
    pq, pr, qr = (
        load_places(d, scratch.starts, 1),
        load_places(d, scratch.starts, 2),
        load_places(d, scratch.starts, 3),
    )
    along_pq, along_pr, along_qr = load(w, 0), load(w, 1), load(w, 2)
    node, next_group = 0, face[LANES - 1] + face_nodes(size)
    for i in range(2, size):
        value, behind = gather(shifted(d, i), pq), gather(shifted(d, i - 1), pq)
        store(row, i - 1, gather(shifted(d, i - 1), pr))
        for j in range(1, i):
            prefetch(r, next_group + node * LANES)
            prefetch(step, next_group + node * LANES)
            prefetch(d, next_group + node * LANES)
            above, steps = load(row, j), gather(shifted(step, node), face)
            total = gather(shifted(r, node), face) + along_pr * behind + along_pq * above
            if j == i - 1:
                total = total + along_qr * gather(shifted(d, i), pr)
            if i == size - 1:
                total = total + along_pq * gather(shifted(d, j), qr)
                total = total + along_pr * gather(shifted(d, j + 1), qr)
            value, behind = steps * total + (steps * along_qr) * value, above
            store(row, j, value)
            scatter(shifted(d, node), face, value)
            node += 1


@kernel
def relax_skeleton(
    size: int, links: Couplings, r: Vector, step: Vector, d: Vector, rhs: Vector, scratch: Scratch
) -> None:
    """The correction d of one Gauss-Seidel sweep over vertices, edges and faces, in that order.

    A primitive sees the new values on its own border, but not those of other primitives. So every
    rank that holds it can do the same sum alone, and the order does not depend on the ranks.
    Unless `rhs` is empty, it replaces r while that is in the cache, to begin the next residual.
    """
    for node in range(links.vertices):
        d[node] = step[node] * r[node]
    node = links.vertices
    for edge in range(len(links.edge_ends)):
        weight, value = links.edge_weights[edge], d[links.edge_ends[edge, 0]]
        row, steps, known = d[node:], step[node:], r[node:]
        for t in range(size - 1):
            value = steps[t] * known[t] + (steps[t] * weight) * value
            row[t] = value
        row[size - 2] += steps[size - 2] * weight * d[links.edge_ends[edge, 1]]
        node += size - 1
    _copy(rhs, r, 0, node)
    a_face = face_nodes(size)
    for face in links.fixed_faces:
        first = face_start(size, links, face)
        d[first : first + a_face] = 0.0
        _copy(rhs, r, first, first + a_face)
    for group in range(len(links.faces) if a_face else 0):
        for lane in range(LANES):
            scratch.starts[0, lane] = face_start(size, links, links.faces[group, 0, lane])
            for side in range(1, 4):
                edge = links.faces[group, side, lane]
                scratch.starts[side, lane] = edge_origin(size, links, edge)
        _relax_faces(size, r, step, d, links.face_weights[group], scratch)
        for lane in range(LANES):
            _copy(rhs, r, scratch.starts[0, lane], scratch.starts[0, lane] + a_face)
