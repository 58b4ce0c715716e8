"""Gmsh's element types, and the rows in which formats 1 to 3 list elements."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollforward._arrays import Ints
from rollforward._meshes.formats.contents import groups, rows_at, unusable
from rollforward._meshes.formats.stream import Stream

# fmt: off
_NODES = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {
        2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55,
        46: 66, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30,
    },
    "quadrilateral": {
        3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64, 49: 81,
        50: 100, 51: 121, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40,
    },
    "tetrahedron": {
        4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 74: 220,
        75: 286, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58, 137: 16,
    },
    "pyramid": {
        7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 121: 140, 122: 204, 123: 285, 124: 385,
        125: 21, 126: 29, 127: 37, 128: 45, 129: 53, 130: 61, 131: 69,
    },
    "prism": {
        6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 107: 196, 108: 288, 109: 405, 110: 550,
        111: 24, 112: 33, 113: 42, 114: 51, 115: 60, 116: 69, 117: 78,
    },
    "hexahedron": {
        5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729, 98: 1000,
        99: 32, 100: 44, 101: 56, 102: 68, 103: 80, 104: 92, 105: 104,
    },
}
# fmt: on
_TYPES = {kind: (shape, size) for shape, sizes in _NODES.items() for kind, size in sizes.items()}
_UNUSABLE = {34: "34 (polygon)", 35: "35 (polyhedron)", 140: "140 (trihedron)"}


class Block(NamedTuple):
    shape: str
    nodes: Ints
    marks: Ints
    """Of each element: its physical group in formats 1 and 2, and its entity in later ones."""
    partitions: Ints
    """Those that formats 2 and 3 give its elements."""


def element_type(kind: int) -> tuple[str, int]:
    """Its shape, and its number of nodes."""
    if kind not in _TYPES:
        raise unusable(_UNUSABLE.get(kind, kind))
    return _TYPES[kind]


def listed_elements(stream: Stream, count: int, version: int) -> Iterator[Block]:
    """Rows differ in length, so one pass finds them in `stream`, which holds nothing else."""
    size = len(stream.data) // 4 if stream.order else len(stream.data.split())
    values = stream.ints(size)
    try:
        rows, end = _find_rows(values.data, count, version, bool(stream.order))
    except IndexError:
        raise stream.miscounted() from None
    if end != size or len(rows) != count:
        raise stream.miscounted()
    kinds, nodes, marks, partitions = np.array(rows, np.int64).reshape(-1, 4).T
    for kind, chosen in groups(kinds):
        shape, width = _TYPES[kind]
        cells = rows_at(values, nodes[chosen], width)
        yield Block(shape, cells, marks[chosen], np.unique(partitions[chosen]))


def _find_rows(
    values: memoryview, count: int, version: int, is_binary: bool
) -> tuple[list[tuple[int, int, int, int]], int]:
    """Each element's type, first node's position, mark (or -1) and partition; and their end."""
    rows: list[tuple[int, int, int, int]] = []
    at = 0
    while len(rows) < count:
        if version == 2:
            kind = values[at if is_binary else at + 1]
            repeats = values[at + 1] if is_binary else 1
            tags = values[at + 2]
            width = tags + element_type(kind)[1]
            if tags < 0 or repeats < 1 or at + repeats * width > len(values):
                raise IndexError
            at += 3
            for _ in range(repeats):
                at += is_binary  # There each element's number follows a shared header.
                partition = values[at + 3] if tags > 3 else 0
                rows.append((kind, at + tags, values[at] if tags else -1, partition))
                at += width
        else:
            kind = values[at + 1]
            first = at + (5 if version == 1 else 4)
            nodes = element_type(kind)[1]
            if (width := values[first - 1]) < nodes:
                raise IndexError
            partition = values[first + nodes + 1] if width > nodes + 1 else 0
            rows.append((kind, first, values[at + 2], partition))
            at = first + width
    return rows, at
