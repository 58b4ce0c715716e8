"""Sines and cosines of linear functions. On a lattice, the addition theorem gives them cheaply."""

from collections.abc import Mapping
from typing import NamedTuple

from rollforward._formula.algebra import Node
from rollforward._formula.functions import VARIABLES

_MOST = 8  # each needs an array of its own, and all should stay in the cache


class Wave(NamedTuple):
    """sin or cos(slopes·(x, y, z) + phase)"""

    cosine: bool
    slopes: tuple[float, ...]
    phase: float


def waves_in(parts: Mapping[int, Node]) -> dict[int, Wave]:
    """Those that are only added and multiplied. Under a root or in a condition, the sign of a
    rounding error could matter.
    """
    delicate: set[int] = set()
    for part in reversed(list(parts)):
        node = parts[part]
        for place, operand in enumerate(node.operands):
            if part in delicate or not _is_polynomial_in(node, place):
                delicate.add(operand)
    found = [(part, _wave(parts, part)) for part in parts if part not in delicate]
    return dict([(part, wave) for part, wave in found if wave][:_MOST])


def _is_polynomial_in(node: Node, place: int) -> bool:
    if node.kind == "product":
        return node.weights[place] > 0 and node.weights[place].is_integer()
    return node.kind == "sum"


def _wave(parts: Mapping[int, Node], part: int) -> Wave | None:
    node = parts[part]
    if node.kind not in ("sin", "cos"):
        return None
    angle = parts[node.operands[0]]
    terms = angle.weighted if angle.kind == "sum" else [(node.operands[0], 1.0)]
    slopes = {parts[term].kind: weight for term, weight in terms}
    if not set(slopes) <= set(VARIABLES):
        return None
    return Wave(node.kind == "cos", tuple(slopes.get(it, 0.0) for it in VARIABLES), angle.offset)
