"""The solution as a strategy reads and writes it, and its copies on disk."""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._recovery.runtime import Runtime

_VALUES_AT_A_TIME = 2**22


@dataclass(frozen=True)
class Saved:
    """Files that all ranks have finished. They may hold other blocks when those are read."""

    folder: Path
    block_owner: Ints

    def remove(self) -> None:
        # It must vanish at once, since spares that slept through its end may look for it.
        with suppress(OSError):
            shutil.rmtree(self.folder.rename(self.folder.with_suffix(".old")), ignore_errors=True)


class RankValues:
    """For one call of a strategy. All working ranks use it alike."""

    def __init__(self, run: Runtime, saved: Saved | None) -> None:
        self._run = run
        self._grid = run.whole.grid
        self.saved = saved
        self.written = False

    @property
    def subdomains(self) -> Ints:
        subdomains: Ints = self._grid.mesh.subdomain[self._grid.blocks]
        return subdomains

    def read(self) -> Floats:
        return self._grid.read_blocks(self._grid.finest.u, self._grid.blocks)

    def write(self, values: Floats, subdomains: Ints | None) -> None:
        run = self._run
        grid = self._grid
        shape = (len(grid.blocks), grid.finest.lattice.count)
        if values.shape != shape:
            raise ValueError(f"values must have the shape of read(), {shape}, not {values.shape}")
        chosen = np.ones(grid.mesh.blocks, np.bool_)
        if subdomains is not None:
            chosen = np.isin(grid.mesh.subdomain, subdomains)
        rows = np.flatnonzero(chosen[grid.blocks])
        for some in np.array_split(rows, 1 + values.size // _VALUES_AT_A_TIME):
            grid.write_blocks(grid.finest.u, grid.blocks[some], values[some])
        run.whole.reconcile(run.multigrid.domain, yielding=chosen)
        self.written = True

    def restart(self) -> None:
        self._run.whole.start_from_zero()
        self._run.state.at_start = True
        self.written = True

    def save(self, values: np.ndarray) -> None:
        run = self._run
        if values.dtype.hasobject or values.shape[:1] != self._grid.blocks.shape:
            rows = len(self._grid.blocks)
            raise ValueError(f"save needs numbers, in a row for each of this rank's {rows} blocks")
        folder = run.scratch() / f"step-{len(run.state.result.history)}"
        with run.timed("checkpoint.write"):
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / f"{run.comm.rank}.npy").open("wb") as file:
                np.save(file, values)
                file.flush()
                os.fsync(file.fileno())  # a copy in this node's memory would die with the node
            run.comm.barrier()
        self.saved = Saved(folder, run.multigrid.domain.owner)

    def load(self) -> np.ndarray | None:
        saved = self.saved
        if saved is None or not all(self._run.comm.allgather(saved.folder.exists())):
            return None
        with self._run.timed("checkpoint.read"):
            writers = saved.block_owner[self._grid.blocks]
            values = None
            for rank in np.unique(writers):
                stored = np.load(saved.folder / f"{rank}.npy", mmap_mode="r")
                if values is None:
                    values = np.empty((len(writers), *stored.shape[1:]), stored.dtype)
                rows = np.flatnonzero(writers == rank)
                theirs = np.flatnonzero(saved.block_owner == rank)
                for some in np.array_split(rows, 1 + stored.size // _VALUES_AT_A_TIME):
                    values[some] = stored[np.searchsorted(theirs, self._grid.blocks[some])]
        return values
