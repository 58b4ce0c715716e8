"""Arrays in the kernels' layout, where the values of a group's blocks are interleaved."""

import math
import mmap
from typing import Any

import numpy as np

from rollforward._arrays import Floats
from rollforward._kernels.lanes import LANES


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> Floats:
    """Whole pages: a vector that straddles two cache lines takes twice as long to load.

    NumPy would ask for huge pages, whose first use costs a virtual machine more than they save.
    """
    count = math.prod(shape)
    flags = mmap.MAP_PRIVATE | getattr(mmap, "MAP_POPULATE", 0)
    try:
        pages = mmap.mmap(-1, max(count * np.dtype(dtype).itemsize, 1), flags)
    except OSError as error:
        raise MemoryError(f"no room for {count:,} values") from error
    zeros: Floats = np.frombuffer(pages, dtype, count).reshape(shape)
    return zeros


def release(scratch: Floats) -> None:
    """Let the system have the pages of an array from `aligned_zeros`, until its next use.

    Each value is then zero or what it was.
    """
    owner: Any = scratch
    while not isinstance(owner, mmap.mmap):
        owner = owner.obj if isinstance(owner, memoryview) else owner.base
    owner.madvise(mmap.MADV_DONTNEED)


def interleave(by_block: np.ndarray, fill: float | None = None) -> np.ndarray:
    """From [block, ...] to [group, ..., lane]. Idle lanes get `fill`, or repeat the last block."""
    idle = -len(by_block) % LANES
    if idle:
        padding = np.repeat(by_block[-1:], idle, axis=0)
        if fill is not None:
            padding[:] = fill
        by_block = np.concatenate([by_block, padding])
    grouped = by_block.reshape(len(by_block) // LANES, LANES, *by_block.shape[1:])
    return np.ascontiguousarray(np.moveaxis(grouped, 1, -1))


def paired(grouped: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Each two groups as one, with `last` as the partner of an odd one."""
    second = np.concatenate([grouped[1::2], last]) if len(grouped) % 2 else grouped[1::2]
    return np.concatenate([grouped[::2], second], axis=-1)


def to_singles(grouped: Floats) -> Floats:
    """In single precision, whose groups have twice the lanes."""
    return paired(grouped, np.zeros_like(grouped[-1:])).astype(np.float32)


def from_singles(singles: Floats) -> Floats:
    """Back in groups of LANES, of which the last may be idle."""
    halves = np.stack([singles[..., :LANES], singles[..., LANES:]], axis=1)
    return halves.reshape(-1, *halves.shape[2:])
