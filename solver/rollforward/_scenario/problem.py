"""The data of a scenario's problem −Δu = f, with the defaults filled in."""

from dataclasses import dataclass
from functools import lru_cache

from rollforward._errors import Mistake, ScenarioError
from rollforward._formula.algebra import Algebra, FormulaError
from rollforward._formula.calculus import negative_laplacian
from rollforward._formula.formula import Formula
from rollforward._formula.functions import CONDITIONS
from rollforward._formula.parsing import parse
from rollforward._scenario.model import Scenario

_FORMULA_KEYS = {"solution", "source", "boundary", "neumann_where"}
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


def problem_data(scenario: Scenario) -> ProblemData:
    texts = scenario.problem.model_dump(include=_FORMULA_KEYS, exclude_none=True)
    return _problem_data(scenario.mesh.kind, **texts)


@lru_cache(maxsize=32)  # The runs of a study mostly share their formulas.
def _problem_data(kind: str, neumann_where: str | None = None, **texts: str) -> ProblemData:
    algebra, by_default = Algebra(), not texts
    if by_default:
        # A file's scale is unknown, and f = 1 with u = 0 on the boundary suits any.
        paper = PAPER_SOLUTIONS.get(kind)
        texts = {"solution": paper} if paper else {"source": "1"}
    if neumann_where is not None:
        texts["neumann_where"] = neumann_where
    parsed = _parse_all(texts, algebra)
    given = {name: Formula(f"problem.{name}", algebra, each) for name, each in parsed.items()}
    zero = algebra.constant(0.0)
    if "source" not in given and "solution" in given:
        given["source"] = _source_of(algebra, parsed["solution"])
    source = given.get("source") or Formula("problem.source", algebra, zero)
    solution = given.get("solution")
    boundary = given.get("boundary") or solution or Formula("problem.boundary", algebra, zero)
    if by_default and neumann_where is not None:
        solution = None  # The paper's solutions have a flux through the boundary.
    return ProblemData(source, boundary, solution, given.get("neumann_where"))


def _parse_all(texts: dict[str, str], algebra: Algebra) -> dict[str, int]:
    parsed, mistakes = {}, []
    for name, text in texts.items():
        try:
            parsed[name] = parse(text, algebra)
            if name == "neumann_where" and algebra.nodes[parsed[name]].kind not in CONDITIONS:
                raise FormulaError("must be a condition on x, y and z, such as z > 0.99")
        except FormulaError as error:
            mistakes.append(Mistake(f"problem.{name}", str(error)))
    if mistakes:
        raise ScenarioError(*mistakes[0], *mistakes[1:])
    return parsed


def _source_of(algebra: Algebra, solution: int) -> Formula:
    try:
        source = negative_laplacian(algebra, solution)
    except FormulaError as error:
        message = f"the source cannot be derived from it, because {error}; set problem.source too"
        raise ScenarioError("problem.solution", message) from None
    return Formula("problem.solution", algebra, source, "the source −Δu derived from it")
