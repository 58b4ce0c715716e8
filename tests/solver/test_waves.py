"""Formulas on the lattices, where sines come from the addition theorem, against NumPy."""

import numpy as np
import pytest
from numpy import cos, sin, sqrt

from rollforward._formula.waves import waves_in
from rollforward._grids.evaluation import sample
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.problem import problem_data
from tests.solver.assembled import irregular_mesh, multigrid_on

MANY = " + ".join(f"sin({k}*x + y)" for k in range(1, 11))


@pytest.mark.parametrize(
    ("text", "waves", "exact"),
    [
        ("cos(x)", 1, lambda x, y, z: cos(x)),
        (
            "sin(3*x - y + 1)^2 * cos(40*z)",
            2,
            lambda x, y, z: sin(3 * x - y + 1) ** 2 * cos(40 * z),
        ),
        ("y * sin(z) + sin(x*y)", 1, lambda x, y, z: y * sin(z) + sin(x * y)),
        ("sqrt(1 + sin(x)) * sin(x)", 0, lambda x, y, z: sqrt(1 + sin(x)) * sin(x)),
        ("sin(y) / cos(x)", 1, lambda x, y, z: sin(y) / cos(x)),
        (MANY, 8, lambda x, y, z: sum(sin(k * x + y) for k in range(1, 11))),
    ],
)
@pytest.mark.parametrize("levels", [1, 3])
def test_every_node_has_numpy_s_value(text, waves, exact, levels):
    formula = problem_data(to_scenario({"problem": {"source": text}})).source
    assert len(waves_in(formula.parts)) == waves
    grid = multigrid_on(irregular_mesh(2), levels, coarse_solver="pcg").domain.grid
    errors = np.full(grid.finest.u.shape, np.inf)
    for piece, values in sample(grid, formula, np.arange(len(errors))):
        errors[piece.groups, piece.nodes] = values - exact(*piece.coordinates())
    assert np.abs(errors).max() < 3e-14
