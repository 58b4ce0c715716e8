"""Meshes that come in pieces, each with its own copy of the nodes that they share."""

from collections.abc import Callable, Sequence

import numpy as np

from rollforward._arrays import Ints
from rollforward._meshes.formats.contents import Contents


def merged(pieces: Sequence[Contents]) -> Contents:
    """Nodes at the very same place become one, and so do cells that several pieces have."""
    if len(pieces) == 1:
        return pieces[0]
    for piece in pieces:
        piece.check_nodes()
    points = np.vstack([np.empty((0, 3)), *(piece.points for piece in pieces)])
    distinct, numbers = np.unique(points + 0.0, axis=0, return_inverse=True)  # -0.0 becomes 0.0.
    whole = Contents(distinct)
    ends = np.cumsum([len(piece.points) for piece in pieces], dtype=np.int64)
    for piece, own in zip(pieces, np.split(numbers.ravel(), ends), strict=False):
        take_over(whole, piece, own.__getitem__)
    drop_repeats(whole)
    return whole


def take_over(whole: Contents, piece: Contents, renumber: Callable[[Ints], Ints]) -> None:
    for shape, blocks in piece.cells.items():
        whole.add(shape, renumber(np.vstack(blocks)))
    for name, blocks in piece.named_faces.items():
        for block in blocks:
            whole.name(name, renumber(block))
    for name, shapes in piece.named_volumes.items():
        for shape, blocks in shapes.items():
            whole.name_volume(name, shape, renumber(np.vstack(blocks)))
    for notice in piece.notices:
        whole.notice(notice)


def drop_repeats(contents: Contents) -> None:
    for by_shape in (contents.cells, *contents.named_volumes.values()):
        for shape, blocks in by_shape.items():
            cells = np.vstack(blocks)
            _, first = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)
            by_shape[shape] = [cells[np.sort(first)]]


def name_all(piece: Contents, name: str) -> None:
    """A block's name goes to its volume cells, or to its faces if it has nothing else."""
    is_solid = bool(piece.cells.keys() - {"line", "triangle", "quadrilateral"})
    for shape, blocks in piece.cells.items():
        if is_solid != (shape in ("triangle", "quadrilateral")):
            piece.label([name], shape, np.vstack(blocks))
