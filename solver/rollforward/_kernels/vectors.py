"""Transfers, sums and copies on the skeleton's vectors."""

from rollforward._kernels.compiling import kernel
from rollforward._kernels.layout import IndexTable, Indices, Labels, Matrix, Vector


@kernel
def restrict_skeleton(fine: Vector, parents: IndexTable, coarse: Vector) -> None:
    coarse[:] = 0.0
    for node in range(len(fine)):
        coarse[parents[node, 0]] += 0.25 * fine[node]
        coarse[parents[node, 1]] += 0.25 * fine[node]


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
def skeleton_estimate(
    r: Vector,
    inverse: Vector,
    coarse: Vector,
    parents: IndexTable,
    starts: Indices,
    masters: Labels,
    sums: Matrix,
) -> None:
    """Like sum_products, for w² and r², where w = r·inverse + P·coarse is never stored."""
    for primitive in range(len(masters)):
        first, end = starts[primitive], starts[primitive + 1]
        if masters[primitive] >= 0 and first < end:
            errors, residuals, scale = 0.0, 0.0, inverse[first]
            for node in range(first, end):
                w = scale * r[node] + 0.5 * (coarse[parents[node, 0]] + coarse[parents[node, 1]])
                errors, residuals = errors + w * w, residuals + r[node] * r[node]
            sums[0, masters[primitive]] += errors
            sums[1, masters[primitive]] += residuals


@kernel
def take(values: Vector, indices: Indices, out: Vector) -> None:
    for k in range(len(indices)):
        out[k] = values[indices[k]]


@kernel
def add_at(values: Vector, indices: Indices, terms: Vector) -> None:
    for k in range(len(indices)):
        values[indices[k]] += terms[k]
