"""Data that floating point cannot carry is refused; data that the grid cannot see gets a notice."""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from rollforward import _limits as limits
from rollforward._arrays import Floats
from rollforward._errors import ScenarioError
from rollforward._formula.formula import Formula
from rollforward._formula.intervals import Peak, find_peak
from rollforward._meshes.mesh import Mesh, point_text
from rollforward._scenario.model import Scenario
from rollforward._scenario.problem import problem_data

_ROUNDS = 120  # down to 10⁻¹² of a block
_OPERATIONS = 30_000  # for all searches together, since the form asks after each keystroke


class _Datum(NamedTuple):
    title: str
    formula: Formula
    corners: Floats
    """Of the triangles or tetrahedra on which it is given."""
    order: int
    """Of the derivative of u that it gives."""


def with_scales_checked(mesh: Mesh, scenario: Scenario) -> Mesh:
    if scenario.solver.precision == "mixed":
        _check_single_precision(mesh)
    problem = scenario.problem
    if not any((problem.solution, problem.source, problem.boundary, mesh.values, mesh.fluxes)):
        return mesh
    data = [datum for datum in _data(mesh, scenario) if len(datum.corners)]
    rounds = min(_ROUNDS, 1 + _OPERATIONS // sum(len(datum.formula.parts) for datum in data))
    peaks = [(datum, find_peak(datum.formula, datum.corners, rounds)) for datum in data]
    _check_sizes(mesh, [(datum, peak.size) for datum, peak in peaks if peak.size])
    for datum, peak in peaks:
        if _is_narrow(datum, peak, 2 ** (mesh.depth + scenario.mesh.levels)):
            mesh = mesh.noting(
                f"The grid does not resolve {datum.title}, which reaches {peak.size:.3g} near "
                f"{point_text(peak.point)} and halves within a mesh width. The solution may be "
                "far off; refine the mesh."
            )
    return mesh


def _data(mesh: Mesh, scenario: Scenario) -> Iterator[_Datum]:
    data = problem_data(scenario)
    faces = mesh.topology.faces
    yield _Datum("the source", data.source, mesh.points[mesh.cells], 2)
    for value in mesh.all_values(data.boundary):
        yield _Datum(value.formula.key, value.formula, mesh.points[faces[value.faces]], 0)
    for flux in mesh.fluxes:
        if len(flux.formulas) == 1:
            yield _Datum(flux.formulas[0].key, flux.formulas[0], mesh.points[faces[flux.faces]], 1)


def _check_single_precision(mesh: Mesh) -> None:
    corners = mesh.points[mesh.cells[:, :2]]
    weights = mesh.k * np.abs(corners[:, 1] - corners[:, 0]).max(axis=1)
    low, high = limits.SINGLE_WEIGHTS
    for weight in (weights.min(), weights.max()):
        if not low <= weight <= high:
            message = f"k times a cell's size is {weight:.1g}, and single precision carries only"
            advice = 'choose other units, or "double"'
            raise ScenarioError("solver.precision", f"{message} {low:g} to {high:g}; {advice}")


def _check_sizes(mesh: Mesh, sizes: list[tuple[_Datum, float]]) -> None:
    """By dimensions: the largest datum decides the size of u, and of the load k·L·u."""
    length = math.log10(np.ptp(mesh.points, axis=0).max())
    low, high = limits.DATA_SCALE
    for k in np.log10([mesh.k.min(), mesh.k.max()]) if sizes else ():
        exponents = [
            math.log10(size) + datum.order * length - k * (datum.order > 0) for datum, size in sizes
        ]
        datum, size = sizes[int(np.argmax(exponents))]
        for what, exponent in (("u", max(exponents)), ("the load", max(exponents) + k + length)):
            if not math.log10(low) <= exponent <= math.log10(high):
                raise ScenarioError(
                    datum.formula.key,
                    f"the data's size, {size:.1g}, is too {'large' if exponent > 0 else 'small'}: "
                    f"{what} would be near 1e{exponent:+.0f}, and the solver's norms carry only "
                    f"{low:g} to {high:g}; scale the data, or choose other units",
                )


def _is_narrow(datum: _Datum, peak: Peak, block_side: int) -> bool:
    """Whether, all over the peak's top, the values half a mesh width away are off by half.

    One point would not do: at the rim of a wide plateau the values fall as fast.
    """
    if datum.formula.constant is not None or not peak.size:
        return False
    corners = datum.corners[peak.simplex] / (2 * block_side)
    around = np.array(list(product(range(-3, 4), repeat=len(corners) - 1)))
    points = peak.point + around @ np.diff(corners, axis=0)
    steps = np.array([b - a for a, b in combinations(corners, 2)])

    def values(where: Floats) -> Floats:
        return datum.formula.unchecked(*np.moveaxis(where, -1, 0)) / peak.size

    with np.errstate(all="ignore"):
        top = points[np.abs(np.abs(values(points)) - 1) < 0.1, None]
        bends = (values(top + steps) + values(top - steps)) / 2 - values(top)
        return bool((np.abs(bends) > 0.5).any(axis=1).all())
