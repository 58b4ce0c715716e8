"""Symbolic derivatives, which give the source of an exact solution."""

from rollforward._formula.algebra import Algebra, FormulaError, Node
from rollforward._formula.functions import OPERATIONS, VARIABLES
from rollforward._formula.parsing import parse

# Away from their kinks and jumps. What is not listed is constant there.
_PIECEWISE_PARTIALS = {
    "abs": ("sign(x)",),
    "min": ("x <= y", "x > y"),
    "max": ("x >= y", "x < y"),
}


def negative_laplacian(algebra: Algebra, expression: int) -> int:
    return algebra.sum(
        (derivative(algebra, derivative(algebra, expression, variable), variable), -1.0)
        for variable in VARIABLES
    )


def derivative(algebra: Algebra, expression: int, variable: str, piecewise: bool = False) -> int:
    """By the chain rule, from the innermost parts outwards.

    A kink or a jump raises FormulaError, unless the derivative is to be taken `piecewise`.
    """
    zero = algebra.constant(0.0)
    slopes: dict[int, int] = {}
    for part in algebra.parts(expression):
        node = algebra.nodes[part]
        if node.kind == variable:
            slopes[part] = algebra.constant(1.0)
            continue
        if piecewise and node.kind == "where":  # The branch not taken may be undefined.
            condition, *branches = node.operands
            slopes[part] = algebra.call("where", condition, *(slopes[each] for each in branches))
            continue
        slopes[part] = algebra.sum(
            (
                algebra.product(
                    [(_partial(algebra, node, position, piecewise), 1.0), (slope, 1.0)]
                ),
                1.0,
            )
            for position, operand in enumerate(node.operands)
            if (slope := slopes[operand]) != zero
        )
    return slopes[expression]


def _partial(algebra: Algebra, node: Node, position: int, piecewise: bool) -> int:
    """The derivative of a node by one of its operands."""
    if node.kind == "sum":
        return algebra.constant(node.weights[position])
    if node.kind == "product":
        lowered = algebra.product([*node.weighted, (node.operands[position], -1.0)])
        return algebra.sum([(lowered, node.weights[position])])
    partials = OPERATIONS[node.kind].partials
    if not partials and piecewise:
        partials = _PIECEWISE_PARTIALS.get(node.kind, ("0", "0"))
    if not partials:
        # Differentiating piece by piece would drop the kink's delta, and so solve another problem.
        raise FormulaError(f"'{node.kind}' has a kink or a jump")
    return parse(partials[position], algebra, dict(zip(VARIABLES, node.operands, strict=False)))
