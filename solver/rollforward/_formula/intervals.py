"""Bounds on a formula over boxes. With them a search finds a peak that all samples would miss."""

from typing import NamedTuple

import numpy as np

from rollforward._arrays import Floats
from rollforward._formula.algebra import Node
from rollforward._formula.formula import Formula
from rollforward._formula.functions import OPERATIONS, VARIABLES

Interval = tuple[Floats, Floats]
_MONOTONE = {"atan", "sinh", "tanh", "asinh", "exp", "sign", "floor", "min", "max"}
_DOMAINS = {"asin": (-1, 1), "acos": (-1, 1), "atanh": (-1, 1), "acosh": (1, None)}
_DOMAINS |= dict.fromkeys(("log", "log10"), (0, None))
_BEAM = 256
_NEAR_ENOUGH = 1.1
_CHUNK_VALUES = 1 << 21


def bounds(formula: Formula, low: Floats, high: Floats) -> Interval:
    """Around all values in each box from `low` to `high`, both [box, axis], but for rounding."""
    found: dict[int, Interval] = {}
    with np.errstate(all="ignore"):
        for part, node in formula.parts.items():
            if node.kind in VARIABLES:
                axis = VARIABLES.index(node.kind)
                found[part] = low[:, axis], high[:, axis]
                continue
            least, most = _bound(node, [found[each] for each in node.operands], len(low))
            found[part] = np.fmax(least, -np.inf), np.fmin(most, np.inf)  # NaN bounds nothing.
    return found[max(found)]


def _hull(*values: Floats) -> Interval:
    return np.minimum.reduce(values), np.maximum.reduce(values)


def _magnitude(interval: Interval) -> Interval:
    low, high = interval
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _power(interval: Interval, exponent: float) -> Interval:
    low, high = _magnitude(interval) if exponent % 2 == 0 else interval
    if exponent % 1:
        low = np.maximum(low, 0.0)
    least, most = _hull(low**exponent, high**exponent)
    pole = (exponent < 0) & (low < 0) & (high >= 0)
    return np.where(pole, -np.inf, least), np.where(pole, np.inf, most)


def _sine(low: Floats, high: Floats) -> Interval:
    def passes(turns: float) -> np.ndarray:
        return np.asarray(np.floor(high / (2 * np.pi) - turns) >= low / (2 * np.pi) - turns)

    least, most = _hull(np.sin(low), np.sin(high))
    return np.where(passes(0.75), -1.0, least), np.where(passes(0.25), 1.0, most)


def _bound(node: Node, operands: list[Interval], boxes: int) -> Interval:
    def apply(*arguments: Floats) -> Floats:
        out = np.empty(boxes)
        OPERATIONS[node.kind].apply(*arguments, out=out)
        return out

    def between(least: float, most: float) -> Interval:
        return np.full(boxes, least, float), np.full(boxes, most, float)

    match node.kind, operands:
        case "sum", _:
            least, most = between(node.offset, node.offset)
            for (low, high), weight in zip(operands, node.weights, strict=True):
                least += weight * (low if weight > 0 else high)
                most += weight * (high if weight > 0 else low)
            return least, most
        case "product", _:
            product = between(1, 1)
            for factor in map(_power, operands, node.weights):
                product = _hull(*(a * b for a in product for b in factor))
            return product
        case "abs" | "cosh", [operand]:
            return _hull(*map(apply, _magnitude(operand)))
        case "sin" | "cos", [(low, high)]:
            shift = np.pi / 2 * (node.kind == "cos")
            return _sine(low + shift, high + shift)
        case "<" | "<=" | ">" | ">=", [(low, high), (other_low, other_high)]:
            return _hull(apply(low, other_high), apply(high, other_low))
        case "and" | "or" | "not", _:
            return _hull(*(apply(*ends) for ends in zip(*map(_magnitude, operands), strict=True)))
        case "where", [condition, chosen, otherwise]:
            ends = zip(chosen, otherwise, strict=True)
            return _hull(*(apply(c, *end) for end in ends for c in _magnitude(condition)))
        case "pow", [(low, high), exponent]:
            least, most = _hull(*(base**power for base in (low, high) for power in exponent))
            return np.where(low < 0, -np.inf, least), np.where(low < 0, np.inf, most)
        case "==", _:
            return between(0, 1)
        case "atan2", _:
            return between(-np.pi, np.pi)
        case kind, [operand] if kind in _DOMAINS:
            return _hull(*(apply(np.clip(end, *_DOMAINS[kind])) for end in operand))
        case kind, _ if kind in _MONOTONE:
            return apply(*(low for low, _ in operands)), apply(*(high for _, high in operands))
    return between(-np.inf, np.inf)


class Peak(NamedTuple):
    size: float
    point: Floats
    simplex: int


def find_peak(formula: Formula, simplices: Floats, rounds: int) -> Peak:
    """The largest finite |value| on some triangles or tetrahedra, given as [simplex, corner, axis].

    By branch and bound: each round halves those that may still hold a much larger value.
    """
    best = Peak(0.0, simplices[0].mean(axis=0), 0)
    origin = np.arange(len(simplices))
    for _ in range(rounds):
        centres = simplices.mean(axis=1)
        sizes = np.nan_to_num(np.abs(formula.unchecked(*centres.T)), posinf=0.0)
        if sizes[top := sizes.argmax()] > best.size:
            best = Peak(float(sizes[top]), centres[top], int(origin[top]))
        chunks = np.array_split(simplices, 1 + len(simplices) * len(formula.parts) // _CHUNK_VALUES)
        hopes = np.concatenate(
            [_magnitude(bounds(formula, some.min(axis=1), some.max(axis=1)))[1] for some in chunks]
        )
        kept = np.lexsort((sizes, hopes))[-_BEAM:]
        kept = kept[hopes[kept] > _NEAR_ENOUGH * best.size]
        if not len(kept):
            break
        simplices = _halves(simplices[kept])
        origin = np.tile(origin[kept], 2)
    return best


def _halves(simplices: Floats) -> Floats:
    """Each is cut at the middle of its longest edge."""
    count, corners, _ = simplices.shape
    lengths = np.abs(simplices[:, :, None] - simplices[:, None]).sum(axis=3)
    ends = np.divmod(lengths.reshape(count, -1).argmax(axis=1), corners)
    rows = np.arange(count)
    halves = np.stack([simplices, simplices])
    for half, end in zip(halves, ends, strict=True):
        half[rows, end] = (simplices[rows, ends[0]] + simplices[rows, ends[1]]) / 2
    return halves.reshape(-1, corners, 3)
