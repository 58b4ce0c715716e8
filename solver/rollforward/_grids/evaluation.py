"""A formula at all nodes of the finest level's blocks, in pieces that stay in the cache."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._formula.formula import Formula
from rollforward._formula.program import Program
from rollforward._formula.waves import Wave, waves_in
from rollforward._grids.grid import Grid
from rollforward._grids.reference import index_of
from rollforward._grids.storage import interleave
from rollforward._kernels.lanes import LANES
from rollforward._kernels.sampling import fill_affine, fill_wave
from rollforward._kernels.sine import FASTER

CHUNK = 1 << 14
"""Values at a time."""
_LEAST_SIZE_FOR_WAVES = 8  # below it, their tables are as large as the block


class Piece(NamedTuple):
    """Some planes of some groups."""

    groups: Ints
    planes: tuple[int, int]
    nodes: slice
    frames: Floats
    """For x, y and z, the groups' first corners and their three steps."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.groups), self.nodes.stop - self.nodes.start, LANES

    def coordinates(self) -> Floats:
        coordinates = np.empty((3, *self.shape))
        for frame, out in zip(self.frames, coordinates, strict=True):
            fill_affine(frame, *self.planes, out)
        return coordinates


def sample(grid: Grid, formula: Formula, groups: Ints) -> Iterator[tuple[Piece, Floats]]:
    """The values, shaped like `field[groups, nodes]`. The next piece's take their place."""
    level = grid.finest
    waves = waves_in(formula.parts) if level.size >= _LEAST_SIZE_FOR_WAVES else {}
    program = Program(formula.parts, list(waves), FASTER)
    cuts = _cuts(level.size)
    step = max(1, CHUNK // (level.lattice.count * LANES))
    longest = step * LANES * max(nodes.stop - nodes.start for _, nodes in cuts)
    room = np.empty((3 + len(waves) + program.temporaries + 1, longest))
    by_block = grid.operator.frames[grid.blocks]
    by_block[:, 1:] /= level.size
    all_frames = np.moveaxis(interleave(by_block), 2, 0)
    for first in range(0, len(groups), step):
        some = groups[first : first + step]
        frames = np.ascontiguousarray(all_frames[:, some])
        tables = [_tables(wave, frames, level.size) for wave in waves.values()]
        for planes, nodes in cuts:
            piece = Piece(some, planes, nodes, frames)
            shape = piece.shape
            *slots, values = room[:, : shape[0] * shape[1] * LANES]
            for axis in program.axes:
                fill_affine(frames[axis], *planes, slots[axis].reshape(shape))
            for (sines, cosines), slot in zip(tables, slots[3:], strict=False):
                fill_wave(sines, cosines, *planes, slot.reshape(shape))
            program.run(slots, values)
            yield piece, values.reshape(shape)


def _cuts(size: int) -> list[tuple[tuple[int, int], slice]]:
    """Runs of planes with about CHUNK values in a group, and their nodes."""
    planes = np.arange(size + 2)
    starts = index_of(np.column_stack([planes, 0 * planes, 0 * planes]))
    cuts = [*np.unique(starts[:-1] * LANES // CHUNK, return_index=True)[1].tolist(), size + 1]
    return [((low, high), slice(*starts[[low, high]].tolist())) for low, high in pairwise(cuts)]


def _tables(wave: Wave, frames: Floats, size: int) -> tuple[Floats, Floats]:
    """Of the angles that `fill_wave` adds up."""
    rates = sum(slope * frame for slope, frame in zip(wave.slopes, frames, strict=True))
    assert isinstance(rates, np.ndarray)
    angles: Floats = rates[:, 1:, None] * np.arange(size + 1)[:, None]
    angles[:, 0] += rates[:, None, 0] + wave.phase
    sines, cosines = np.empty((2, *angles.shape))
    FASTER[np.sin](angles.ravel(), out=sines.ravel())
    FASTER[np.cos](angles.ravel(), out=cosines.ravel())
    if wave.cosine:
        sines[:, 0], cosines[:, 0] = cosines[:, 0], -sines[:, 0]
    shape = len(angles), -1, LANES
    return sines.reshape(shape), cosines.reshape(shape)
