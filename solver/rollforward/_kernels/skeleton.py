"""Loops over the skeleton's vectors: all vertices, then edge by edge, then face by face.

An edge's nodes run from its lower vertex to its higher one. Node (i, j) of the face with vertices
p < q < r, for size > i > j > 0, lies at p + (i·(q − p) + j·(r − q)) / size.
"""

from typing import NamedTuple

from rollforward._kernels.compiling import inlined, kernel
from rollforward._kernels.layout import IndexTable, Indices, Labels, Matrix, Vector


class Couplings(NamedTuple):
    """How a rank's primitives hang together, and the weights of the edges that lie within them."""

    vertices: int
    edge_ends: IndexTable
    edge_weights: Vector
    face_sides: IndexTable
    face_weights: Matrix
    """Both for the sides pq, pr and qr."""


@inlined
def _relax_face(
    size: int, r: Vector, step: Vector, d: Vector, first: int, sides: tuple[int, ...], w: Vector
) -> None:
    """Forward substitution on one face. Its sides are done; sides[k] + t is side k's node t."""
    pq, pr, qr = sides
    along_pq, along_pr, along_qr = w[0], w[1], w[2]
    for i in range(2, size):
        # Indices into slices are known not to be negative, which spares a check at each access.
        last, known = i - 2, r[first:]
        row, steps, above = d[first:], step[first:], d[first - last :]
        if i == size - 1:
            side = d[qr + 1 :]
            for j in range(last + 1):
                row[j] = known[j] + along_pq * side[j] + along_pr * side[j + 1]
            known = row
        value, behind = d[pq + i], d[pq + i - 1]
        for j in range(last):
            total = known[j] + along_pr * behind + along_pq * above[j]
            value, behind = steps[j] * total + (steps[j] * along_qr) * value, above[j]
            row[j] = value
        total = known[last] + along_pr * behind + along_pq * d[pr + i - 1]
        row[last] = steps[last] * (total + along_qr * (value + d[pr + i]))
        first += last + 1


@kernel
def relax_skeleton(size: int, links: Couplings, r: Vector, step: Vector, d: Vector) -> None:
    """The correction d of one Gauss-Seidel sweep over vertices, edges and faces, in that order.

    A primitive sees the new values on its own border, but not those of other primitives. So every
    rank that holds it can do the same sum alone, and the order does not depend on the ranks.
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
    for face in range(len(links.face_sides) if size > 2 else 0):
        edges, before = links.face_sides[face], links.vertices - 1
        sides = (
            before + edges[0] * (size - 1),
            before + edges[1] * (size - 1),
            before + edges[2] * (size - 1),
        )
        _relax_face(size, r, step, d, node, sides, links.face_weights[face])
        node += (size - 1) * (size - 2) >> 1


@kernel
def restrict_skeleton(fine: Vector, parents: IndexTable, coarse: Vector) -> None:
    coarse[:] = 0.0
    for node in range(len(fine)):
        coarse[parents[node, 0]] += 0.25 * fine[node]
        coarse[parents[node, 1]] += 0.25 * fine[node]


@kernel
def add_interpolated(coarse: Vector, parents: IndexTable, fine: Vector) -> None:
    for node in range(len(fine)):
        fine[node] += 0.5 * (coarse[parents[node, 0]] + coarse[parents[node, 1]])


@kernel
def sum_products(x: Vector, y: Vector, starts: Indices, masters: Labels, sums: Vector) -> None:
    """Add each primitive's x·y to the sum of its master subdomain, unless that is negative."""
    for primitive in range(len(masters)):
        if masters[primitive] >= 0:
            total = 0.0
            for node in range(starts[primitive], starts[primitive + 1]):
                total += x[node] * y[node]
            sums[masters[primitive]] += total


@kernel
def take(values: Vector, indices: Indices, out: Vector) -> None:
    for k in range(len(indices)):
        out[k] = values[indices[k]]


@kernel
def add_at(values: Vector, indices: Indices, terms: Vector) -> None:
    for k in range(len(indices)):
        values[indices[k]] += terms[k]
