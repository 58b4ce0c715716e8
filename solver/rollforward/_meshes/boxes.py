"""Which of many simplices lie near each other: trees of boxes that turn with what they hold.

Such boxes stay tight around cells of any size, slenderness and direction, so that the search takes
n log n steps where a grid, or a tree of upright boxes or of centres, would take n².
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollforward._arrays import Flags, Floats, Ints

_LEAF = 4
_CHUNK = 2**13


class _Level(NamedTuple):
    """Box k holds the boxes 2k and 2k + 1 of the next level."""

    centres: Floats
    axes: Floats
    """One a column."""
    half_sides: Floats


class BoxTree:
    def __init__(self, corners: Floats) -> None:
        """`corners[i]` are the points that span item i."""
        depth = max(0, int(np.ceil(np.log2(len(corners) / _LEAF))))
        slots = -(-len(corners) // 2**depth) * 2**depth
        order = np.arange(slots) * len(corners) // slots  # A few come twice, to fill the leaves.
        self.levels: list[_Level] = []
        for level in range(depth + 1):
            boxes = np.arange(2**level)
            points = corners[order].reshape(len(boxes), -1, 3)
            mean = np.einsum("bpi->bi", points) / points.shape[1]
            points -= mean[:, None]
            _, axes = np.linalg.eigh(points.mT @ points)
            along = axes.mT @ points.mT
            low = along.min(axis=2)
            high = along.max(axis=2)
            centres = mean + np.einsum("bij,bj->bi", axes, (low + high) / 2)
            rounding = 1e-14 * (abs(mean).max(axis=1) + high.max(axis=1))
            self.levels.append(_Level(centres, axes, (high - low) / 2 + rounding[:, None]))
            middles = np.einsum("baic->bai", along.reshape(len(boxes), 3, -1, corners.shape[1]))
            widest = middles[boxes, np.einsum("bai,bai->ba", middles, middles).argmax(axis=1)]
            order = np.take_along_axis(order.reshape(widest.shape), widest.argsort(axis=1), 1)
        self.leaves: Ints = order


def near_pairs(first: BoxTree, second: BoxTree) -> Iterator[tuple[Ints, Ints]]:
    """In chunks, pairs of an item from each tree. Among them are all pairs that meet."""
    root: Ints = np.zeros(1, np.int64)
    stack = [(0, 0, root, root)]
    while stack:
        i, j, a, b = stack.pop()
        if len(a) > _CHUNK:
            half = len(a) // 2
            stack += [(i, j, a[half:], b[half:]), (i, j, a[:half], b[:half])]
            continue
        meet = _meet(first.levels[i], second.levels[j], a, b)
        a = a[meet]
        b = b[meet]
        splits_a = i + 1 < len(first.levels)
        splits_b = j + 1 < len(second.levels)
        if not len(a):
            continue
        if splits_a or splits_b:
            halves_a = _halves(a) if splits_a else a[:, None]
            halves_b = _halves(b) if splits_b else b[:, None]
            stack.append((i + splits_a, j + splits_b, *_all_pairs(halves_a, halves_b)))
        else:
            yield _all_pairs(first.leaves[a], second.leaves[b])


def _halves(boxes: Ints) -> Ints:
    return np.column_stack([2 * boxes, 2 * boxes + 1])


def _all_pairs(a: Ints, b: Ints) -> tuple[Ints, Ints]:
    """Row by row."""
    return np.repeat(a, b.shape[1]), np.tile(b, a.shape[1]).ravel()


def _meet(first: _Level, second: _Level, a: Ints, b: Ints) -> Flags:
    """Whether no side of either box parts them."""
    axes_a = first.axes[a]
    axes_b = second.axes[b]
    half_a = first.half_sides[a]
    half_b = second.half_sides[b]
    apart = first.centres[a] - second.centres[b]
    turn = abs(axes_a.mT @ axes_b)
    gap_a = abs(np.einsum("pi,pij->pj", apart, axes_a)) - np.einsum("pij,pj->pi", turn, half_b)
    gap_b = abs(np.einsum("pi,pij->pj", apart, axes_b)) - np.einsum("pij,pi->pj", turn, half_a)
    meet: Flags = ((gap_a <= half_a) & (gap_b <= half_b)).all(axis=1)
    return meet
