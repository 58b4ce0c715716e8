"""The formulas of a scenario's problem −∇·(k∇u) = f, with the defaults filled in."""

from dataclasses import dataclass
from functools import lru_cache

from rollforward._errors import Mistake, ScenarioError
from rollforward._formula.algebra import Algebra, FormulaError
from rollforward._formula.calculus import derivative, negative_laplacian
from rollforward._formula.formula import Formula
from rollforward._formula.functions import CONDITIONS, VARIABLES
from rollforward._formula.parsing import parse
from rollforward._limits import COEFFICIENT
from rollforward._scenario.model import ProblemSettings, Scenario
from rollforward._scenario.tables import dotted

_FORMULA_KEYS = ("solution", "source", "boundary", "neumann_where", "coefficient")
_NAMED_KEYS = ("dirichlet", "flux")
PAPER_SOLUTIONS = {
    "cube": "sin(pi*(x + sqrt(2)*y)) * sin(sqrt(3)*pi*z)",
    "shell": "sin(pi*(x + sqrt(2)*y)) * sinh(sqrt(3)*pi*z)",
}


@dataclass(frozen=True)
class ProblemData:
    source: Formula
    boundary: Formula
    solution: Formula | None
    neumann_where: Formula | None
    coefficient: Formula | None
    """None if k is 1, or given by volume."""
    dirichlet: dict[str, Formula]
    flux: dict[str, Formula]
    source_is_assumed: bool
    """Whether f = 0 stands beside a `solution` although nobody said so."""


def problem_data(scenario: Scenario) -> ProblemData:
    return _problem_data(scenario.mesh.kind, scenario.problem.model_dump_json())


@lru_cache(maxsize=32)  # The runs of a study mostly share their formulas.
def _problem_data(kind: str, settings: str) -> ProblemData:
    problem = ProblemSettings.model_validate_json(settings)
    texts = {key: text for key in _FORMULA_KEYS if isinstance(text := getattr(problem, key), str)}
    for key in _NAMED_KEYS:
        texts |= {f"{key}.{name}": text for name, text in getattr(problem, key).items()}
    by_default = texts.keys() <= {"neumann_where", "coefficient"}
    if by_default:
        # A file's scale is unknown, and f = 1 with u = 0 on the boundary suits any.
        paper = PAPER_SOLUTIONS.get(kind)
        texts |= {"solution": paper} if paper else {"source": "1"}
    algebra = Algebra()
    parsed = _parse_all(texts, algebra)
    given = {key: Formula(dotted("problem", key), algebra, each) for key, each in parsed.items()}
    k = _uniform_coefficient(problem, given.get("coefficient"))

    solution = given.get("solution")
    gives_data = not problem.dirichlet
    if solution and "source" not in given and gives_data and (k or by_default):
        given["source"] = _source_of(algebra, parsed["solution"], k or 1.0)
    if solution and gives_data:
        given.setdefault("boundary", solution)
    if by_default and (problem.neumann_where is not None or k is None):
        solution = None  # The paper's solutions have a flux through the boundary, and one k.
    zero = algebra.constant(0.0)
    return ProblemData(
        source=given.get("source") or Formula("problem.source", algebra, zero),
        boundary=given.get("boundary") or Formula("problem.boundary", algebra, zero),
        solution=solution,
        neumann_where=given.get("neumann_where"),
        coefficient=given.get("coefficient"),
        dirichlet={name: given[f"dirichlet.{name}"] for name in problem.dirichlet},
        flux={name: given[f"flux.{name}"] for name in problem.flux},
        source_is_assumed=solution is not None and "source" not in given,
    )


def _parse_all(texts: dict[str, str], algebra: Algebra) -> dict[str, int]:
    parsed = {}
    mistakes = []
    for name, text in texts.items():
        try:
            parsed[name] = parse(text, algebra)
            if name == "neumann_where" and algebra.nodes[parsed[name]].kind not in CONDITIONS:
                raise FormulaError("must be a condition on x, y and z, such as z > 0.99")
        except FormulaError as error:
            mistakes.append(Mistake(dotted("problem", name), str(error)))
    if mistakes:
        raise ScenarioError(*mistakes[0], *mistakes[1:20])
    return parsed


def _uniform_coefficient(problem: ProblemSettings, formula: Formula | None) -> float | None:
    """k, or None if it varies."""
    if isinstance(problem.coefficient, dict):
        values = set(problem.coefficient.values())
        return values.pop() if len(values) == 1 else None
    if formula is None:
        return 1.0
    if formula.constant is not None:
        check_coefficient(formula.constant)
    return formula.constant


def check_coefficient(k: float, place: str = "") -> None:
    low, high = COEFFICIENT
    if not low <= k <= high:
        rule = "above 0" if k <= 0 else f"from {low:g} to {high:g}; choose other units"
        raise ScenarioError("problem.coefficient", f"k is {k:.6g}{place}, but must be {rule}")


def _source_of(algebra: Algebra, solution: int, k: float) -> Formula:
    try:
        source = algebra.sum([(negative_laplacian(algebra, solution), k)])
    except FormulaError as error:
        message = f"the source cannot be derived from it, because {error}; set problem.source too"
        raise ScenarioError("problem.solution", message) from None
    return Formula("problem.solution", algebra, source, "the source −Δu derived from it")


@lru_cache(maxsize=32)
def derivatives_of(solution: str) -> tuple[tuple[Formula, ...], tuple[Formula, ...]]:
    """∂u/∂x, ∂u/∂y and ∂u/∂z, and each of them once more, away from any kink or jump.

    Raises FormulaError if they grow too large.
    """
    algebra = Algebra()
    u = parse(solution, algebra)
    first = {axis: derivative(algebra, u, axis, piecewise=True) for axis in VARIABLES}
    second = [derivative(algebra, each, axis, piecewise=True) for axis, each in first.items()]
    formulas = [
        Formula("problem.solution", algebra, each, "its derivative")
        for each in (*first.values(), *second)
    ]
    return tuple(formulas[:3]), tuple(formulas[3:])
