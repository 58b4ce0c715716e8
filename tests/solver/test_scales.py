"""Data of any scale is solved or refused for its scale, and what the grid cannot see is said."""

import numpy as np
import pytest

from rollforward import ScenarioError, load_scenario, solve
from rollforward._formula.functions import FUNCTIONS
from rollforward._formula.intervals import bounds
from rollforward._meshes.building import build_mesh
from rollforward._scenario.problem import problem_data
from tests.inputs import samples

CUBE = {"divisions": 2, "coarse_refinements": 1, "levels": 2}
RADIUS = "sqrt((x-0.43)^2 + (y-0.52)^2 + (z-0.47)^2)"


def scaled(folder, length, k, u, preset):
    points, cells = samples.tetrahedra(2)
    path = samples.write_gmsh(folder / "a.msh", points * length, cells)
    problem = {"solution": f"{u} * (1 + (x + 2*y + 3*z) / {length})", "coefficient": k}
    mesh = {"kind": "file", "path": path, "levels": 2}
    return solve(
        {"mesh": mesh, "problem": problem | {"neumann": ["top"]}, "solver": {"preset": preset}}
    )


@pytest.mark.parametrize(
    ("length", "k", "u", "preset"),
    [
        *[(1, 1, u, preset) for u in (1e-140, 1e139) for preset in ("paper", "fast")],
        (2e-30, 1e-30, 1e-79, "paper"),
        (1e29, 1e30, 1e80, "paper"),
        (1e-9, 1e-12, 1, "fast"),
        (1e9, 1e16, 1, "fast"),
    ],
)
def test_data_at_the_limits_is_solved(length, k, u, preset, tmp_path):
    result = scaled(tmp_path, length, k, u, preset)
    assert result.status == "converged"
    assert result.error_max < 1e-10 * u


@pytest.mark.parametrize(
    ("length", "k", "u", "preset", "message"),
    [
        (1, 1, 1e-170, "paper", r"problem.solution: the data's size, \de-170, is too small"),
        (1, 1, 1e170, "paper", r"problem.solution: the data's size, \de\+170, is too large"),
        (1e-20, 1e-30, 1e-100, "paper", "too small: the load would be near 1e-149"),
        (1e-9, 1e-25, 1, "fast", "solver.precision: k times a cell's size"),
        (1e-170, 1, 1, "paper", "its size is too small: it is 1e-170 across"),
        (1e170, 1, 1, "paper", "its size is too large"),
    ],
)
def test_data_beyond_them_is_refused_for_its_size(length, k, u, preset, message, tmp_path):
    with pytest.raises(ScenarioError, match=message):
        scaled(tmp_path, length, k, u, preset)


def test_the_largest_datum_decides():
    with pytest.raises(ScenarioError, match=r"problem\.source: the data's size, 1e-200"):
        solve({"mesh": CUBE, "problem": {"source": "1e-200"}})
    result = solve({"mesh": CUBE, "problem": {"source": "1e-200", "boundary": "x"}})
    assert result.status == "converged"


@pytest.mark.parametrize(
    ("key", "formula", "narrow"),
    [
        ("source", f"exp(-({RADIUS} / 0.002)^2) / 0.002^3", True),
        ("source", f"1 + x - 1e9 * exp(-({RADIUS} / 1e-6)^2)", True),
        ("source", "exp(-((x-0.5)^2 + (y-0.5)^2 + (z-0.5)^2) / 1e-4)", True),
        ("source", f"where({RADIUS} < 0.01, 1e6, 0)", True),
        ("source", "abs(z - 0.3) < 0.001", True),
        ("source", "1 / cosh(500 * (x - y - 0.01))", True),
        ("boundary", "exp(-((x-0.43)^2 + (y-0.52)^2 + z^2) / 0.002^2)", True),
        ("source", f"exp(-({RADIUS} / 0.1)^2)", False),
        ("source", f"{RADIUS} < 0.15", False),
        ("source", "x > 0.3 and y < 0.6 and z > 0.45", False),
        ("source", "x * (1 - x) * sin(9*y) * exp(4*z)", False),
        ("boundary", "sqrt(x) + (y > 0.5)", False),
    ],
)
def test_a_peak_between_the_nodes_gets_a_notice(key, formula, narrow):
    notices = build_mesh(load_scenario({"mesh": CUBE, "problem": {key: formula}})).notices
    assert ["does not resolve" in text for text in notices] == [True] * narrow


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}({', '.join(['x', 'y', 'z'][: each.arity])})"
            for name, each in FUNCTIONS.items()
        ),
        *("x^2 - 3*y^3 / z", "x^-2 * y^1.5", "where(x < y or not z >= 1, x, -y)", "x == y"),
    ],
)
def test_bounds_hold_all_values_in_a_box(text):
    formula = problem_data(load_scenario({"problem": {"source": text}})).source
    random = np.random.default_rng(0)
    low = random.uniform(-4, 4, (500, 3))
    high = low + 10 ** random.uniform(-2, 0.7, low.shape)
    least, most = bounds(formula, low, high)
    values = formula.unchecked(*np.moveaxis(random.uniform(low, high, (40, 500, 3)), 2, 0))
    assert not ((values < least) | (values > most)).any()


@pytest.mark.parametrize("robust", [False, True])
def test_single_precision_carries_k_to_its_limits(robust):
    """A linear solution would not show it, since the first guess is exact for one."""
    solver = {"preset": "fast", "robust": robust}
    plain, *others = (
        solve({"mesh": CUBE, "problem": {"coefficient": k}, "solver": solver})
        for k in (1, 3e-22, 1e26)
    )
    for other in others:
        assert other.status == "converged"
        assert 3 < other.cycles <= plain.cycles + 1
        assert other.error_max == pytest.approx(plain.error_max, rel=1e-8)
