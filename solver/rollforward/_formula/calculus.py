"""Symbolic derivatives, which give the source of an exact solution."""

from rollforward._formula.algebra import Algebra, FormulaError, Node
from rollforward._formula.functions import OPERATIONS, VARIABLES
from rollforward._formula.parsing import parse


def negative_laplacian(algebra: Algebra, expression: int) -> int:
    return algebra.sum(
        (derivative(algebra, derivative(algebra, expression, variable), variable), -1.0)
        for variable in VARIABLES
    )


def derivative(algebra: Algebra, expression: int, variable: str) -> int:
    """By the chain rule, from the innermost parts outwards."""
    zero = algebra.constant(0.0)
    slopes: dict[int, int] = {}
    for part in algebra.parts(expression):
        node = algebra.nodes[part]
        if node.kind == variable:
            slopes[part] = algebra.constant(1.0)
            continue
        slopes[part] = algebra.sum(
            (algebra.product([(_partial(algebra, node, position), 1.0), (slope, 1.0)]), 1.0)
            for position, operand in enumerate(node.operands)
            if (slope := slopes[operand]) != zero
        )
    return slopes[expression]


def _partial(algebra: Algebra, node: Node, position: int) -> int:
    """The derivative of a node by one of its operands."""
    if node.kind == "sum":
        return algebra.constant(node.weights[position])
    if node.kind == "product":
        lowered = algebra.product([*node.weighted, (node.operands[position], -1.0)])
        return algebra.sum([(lowered, node.weights[position])])
    if not (partials := OPERATIONS[node.kind].partials):
        # Differentiating piece by piece would drop the kink's delta, and so solve another problem.
        raise FormulaError(f"'{node.kind}' has a kink or a jump")
    return parse(partials[position], algebra, dict(zip(VARIABLES, node.operands, strict=False)))
