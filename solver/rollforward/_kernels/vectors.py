"""Sums and copies on the skeleton's vectors."""

from rollforward._kernels.compiling import kernel
from rollforward._kernels.layout import Indices, Labels, Vector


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
