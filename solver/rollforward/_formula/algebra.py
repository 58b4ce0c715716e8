"""Expressions in a normal form: constants fold, like terms merge and equal parts are one."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rollforward import _limits as limits
from rollforward._formula.functions import OPERATIONS

# Coefficients that cancel this far, such as π² + (√2π)² − (√3π)², are zero but for rounding.
_CANCELLED = 2e-15


class FormulaError(ValueError):
    """Says what is wrong with a formula; the caller knows its key."""


class Node(NamedTuple):
    """A variable, a function of its operands, a "sum" or a "product".

    A sum is offset + Σ weight · operand, so a constant is a sum of nothing.
    A product is Π operand ^ weight.
    """

    kind: str
    operands: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    offset: float = 0.0

    @property
    def weighted(self) -> list[tuple[int, float]]:
        return list(zip(self.operands, self.weights, strict=True))


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise FormulaError("a constant part of it is infinite or undefined, as 1/0 and log(0) are")
    return value


def _fold(name: str, *arguments: float) -> float:
    out = np.empty(())
    with np.errstate(all="ignore"):
        OPERATIONS[name].apply(*arguments, out=out)
    return _finite(float(out))


def _total(parts: list[float]) -> float:
    total = _finite(sum(parts))
    return 0.0 if abs(total) <= _CANCELLED * max(map(abs, parts), default=0.0) else total


class Algebra:
    """A store of expressions. Each is known by its number, which is above those of its operands."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}
        self._operands = 0

    def _store(self, node: Node) -> int:
        if node not in self._numbers:
            self._operands += len(node.operands)
            if self._operands > limits.FORMULA_OPERANDS:
                raise FormulaError(
                    f"it grows beyond the limit of {limits.FORMULA_OPERANDS:,} operands"
                )
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]

    def variable(self, name: str) -> int:
        return self._store(Node(name))

    def constant(self, value: float) -> int:
        return self._store(Node("sum", offset=_finite(value)))

    def value(self, expression: int) -> float | None:
        """The expression's value if it is a constant."""
        node = self.nodes[expression]
        return node.offset if node.kind == "sum" and not node.operands else None

    def parts(self, expression: int) -> list[int]:
        """All that the expression is made of, operands first and itself last."""
        found = {expression}
        waiting = [expression]
        while waiting:
            new = set(self.nodes[waiting.pop()].operands) - found
            found |= new
            waiting += new
        return sorted(found)

    def sum(self, terms: Iterable[tuple[int, float]]) -> int:
        """Σ weight · term."""
        offsets: list[float] = []
        gathered: dict[int, list[float]] = {}
        for term, weight in terms:
            node = self.nodes[term]
            offsets.append(weight * node.offset)
            for operand, inner in node.weighted if node.kind == "sum" else [(term, 1.0)]:
                gathered.setdefault(operand, []).append(weight * inner)
        totals = {operand: _total(gathered[operand]) for operand in sorted(gathered)}
        kept = {operand: weight for operand, weight in totals.items() if weight}
        return self._combine("sum", kept, _total(offsets))

    def product(self, factors: Iterable[tuple[int, float]]) -> int:
        """Π factor ^ exponent. Only whole powers are multiplied out: (x²)^½ is not x."""
        scale = 1.0
        exponents: dict[int, float] = {}
        waiting = list(factors)
        while waiting:
            factor, exponent = waiting.pop()
            node = self.nodes[factor]
            whole = _finite(exponent).is_integer()
            if (value := self.value(factor)) is not None:
                scale *= _fold("pow", value, exponent)
            elif whole and node.kind == "product":
                waiting += [(operand, exponent * inner) for operand, inner in node.weighted]
            elif whole and node.kind == "sum" and len(node.operands) == 1 and not node.offset:
                scale *= _fold("pow", node.weights[0], exponent)
                waiting.append((node.operands[0], exponent))
            else:
                exponents[factor] = exponents.get(factor, 0.0) + exponent
        kept = {factor: exponents[factor] for factor in sorted(exponents) if exponents[factor]}
        return self.sum([(self._combine("product", kept) if kept else self.constant(1.0), scale)])

    def _combine(self, kind: str, weights: dict[int, float], offset: float = 0.0) -> int:
        if list(weights.values()) == [1.0] and not offset:
            return next(iter(weights))
        return self._store(Node(kind, tuple(weights), tuple(weights.values()), offset))

    def call(self, name: str, *arguments: int) -> int:
        values = [value for each in arguments if (value := self.value(each)) is not None]
        if len(values) == len(arguments):
            return self.constant(_fold(name, *values))
        if name == "sqrt":
            return self.product([(arguments[0], 0.5)])
        if name == "pow" and (exponent := self.value(arguments[1])) is not None:
            return self.product([(arguments[0], exponent)])
        return self._store(Node(name, arguments))
