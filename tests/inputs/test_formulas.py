import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rollforward._errors import ScenarioError
from rollforward._formula.functions import FUNCTIONS
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.problem import problem_data

X, Y, Z = POINTS = np.random.default_rng(0).uniform(0.2, 0.8, (3, 50))


def data(kind="cube", **problem):
    mesh = {"kind": kind, "path": "any.msh" if kind == "file" else None}
    return problem_data(to_scenario({"mesh": mesh, "problem": problem}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2 + y**2 + z²", X**2 + Y**2 + Z**2),
        ("-x^2", -(X**2)),
        ("2*x^2", 2 * X**2),
        ("2^3^2", 512),
        ("2^-x", 2**-X),
        ("x/y/z - x - y", X / Y / Z - X - Y),
        ("x/2*y", X / 2 * Y),
        ("SIN(PI*X) + Ln(e)", np.sin(np.pi * X) + 1),
        ("1.5e-1*x + .5 + 2.", 0.15 * X + 2.5),
        ("((x-0.5)^2)^0.5", abs(X - 0.5)),
        ("(x-1)^3", (X - 1) ** 3),
        ("atan2(y, x) − min(x, z)", np.arctan2(Y, X) - np.minimum(X, Z)),
        ("where(x > 0.5, sqrt(x - 0.5), y)", np.where(X > 0.5, np.sqrt(abs(X - 0.5)), Y)),
        ("3*(0.3 < x <= 0.6 and not y > z)", 3 * ((X > 0.3) & (X <= 0.6) & ~(Y > Z))),
        ("x > 0.5 | y > 0.5 & z > 0.5", (X > 0.5) | ((Y > 0.5) & (Z > 0.5))),
        ("x + 0.1 + 0.2 != x + 0.3", 0),
    ],
)
def test_values(text, expected):
    assert np.allclose(data(source=text).source(X, Y, Z), expected, rtol=1e-13, atol=1e-15)


def test_any_shapes_broadcast_and_the_arguments_stay_untouched():
    x = np.linspace(0, 1, 20_001)[:, None]
    before = x.copy()
    assert np.array_equal(data(source="x*y + z").source(x, [1, 2], 3), x * [1, 2] + 3)
    assert data(source="x").source(x, x, x) is not x
    assert np.array_equal(x, before)
    assert data(source="2").source([], [], []).shape == (0,)


def difference_laplacian(formula, step=2e-3):
    weights = {-2: -1, -1: 16, 0: -30, 1: 16, 2: -1}
    shifts = [(k * step * axis[:, None], w) for axis in np.eye(3) for k, w in weights.items()]
    return sum(w * formula(*(POINTS + shift)) for shift, w in shifts) / (12 * step**2)


@pytest.mark.parametrize("name", [name for name, each in FUNCTIONS.items() if each.partials])
def test_each_derivative_agrees_with_finite_differences(name):
    first = "1.2 + x*y*z" if name == "acosh" else "0.1 + x*y*z"
    problem = data(solution=f"{name}({', '.join([first, 'x + y^2'][: FUNCTIONS[name].arity])})")
    assert np.allclose(problem.source(*POINTS), -difference_laplacian(problem.solution), atol=1e-6)


def _joined(parts):
    forms = {
        "({} + {})": lambda a, b: a + b,
        "({} - {})": lambda a, b: a - b,
        "({} * {})": lambda a, b: a * b,
        "({} / (2 + ({})^2))": lambda a, b: a / (2 + b**2),
        "(sin({}) * sqrt(1 + ({})**2))": lambda a, b: np.sin(a) * np.sqrt(1 + b**2),
    }
    return st.builds(
        lambda form, a, b: (form.format(a[0], b[0]), forms[form](a[1], b[1])),
        st.sampled_from(list(forms)),
        parts,
        parts,
    )


LEAVES = st.sampled_from([("x", X), ("y", Y), ("z", Z), ("2", 2 + 0 * X), ("-0.5", 0 * X - 0.5)])


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.recursive(LEAVES, _joined, max_leaves=10))
def test_simplifying_keeps_the_value_and_the_source_is_minus_the_laplacian(sample):
    text, values = sample
    assume(abs(values).max() < 20)
    problem = data(solution=text)
    assert np.allclose(problem.solution(*POINTS), values, atol=1e-12)
    expected = -difference_laplacian(problem.solution)
    assert np.allclose(problem.source(*POINTS), expected, rtol=1e-4, atol=1e-4)


def test_the_papers_cube_source_costs_two_sines():
    source = data().source
    expected = 6 * np.pi**2 * np.sin(np.pi * (X + 2**0.5 * Y)) * np.sin(3**0.5 * np.pi * Z)
    assert np.allclose(source(*POINTS), expected, rtol=0, atol=1e-12)
    assert [name for name in source.operations if name not in ("add", "multiply")] == ["sin"] * 2


def test_harmonic_solutions_have_the_constant_source_zero():
    assert data("shell").source.constant == 0
    assert data(solution="x*y + z + exp(x)*cos(y)").source.constant == 0


def test_defaults():
    file = data("file")
    assert (file.source.constant, file.boundary.constant, file.solution) == (1, 0, None)
    assert (data(source="x").boundary.constant, data(boundary="x").source.constant) == (0, 0)
    assert data(solution="x^2", source="5").source.constant == 5
    assert data(neumann_where="z > 0.99").solution is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "unknown name '__import__'"),
        ("x.real", "found '.' at character 2"),
        ("sinn(x)", "Did you mean sin"),
        ("2x", r"write products with \*"),
        ("0,5*x", "decimals with a point"),
        ("u = x", "unknown name 'u'"),
        ("sin(x, y)", "sin takes one argument, not 2"),
        ("(x + y", r"expected '\)', but found the end"),
        ("1/0", "infinite or undefined"),
        ("9^9^9^9", "infinite or undefined"),
        ("abs(x - 0.5)", "'abs' has a kink.*set problem.source"),
    ],
)
def test_a_bad_formula_names_its_key_and_cause(text, cause):
    with pytest.raises(ScenarioError, match=f"^problem.solution: .*{cause}"):
        data(solution=text)


def test_a_value_that_is_not_finite_names_the_key_and_the_point():
    with pytest.raises(ScenarioError, match=r"boundary: it is infinite at .* = \(0, 0.25, 3\)"):
        data(boundary="1/x").boundary([1, 0], [0.5, 0.25], 3)
    with pytest.raises(ScenarioError, match=r"problem.solution: the source .* is undefined"):
        data(solution="x^2.5").source(-1, 0, 0)
