"""The baseline: write the solution to disk every few cycles, and roll back after a fault."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rollforward._kernels.lanes import LANES
from rollforward._records.results import Recovery
from rollforward._recovery.strategies.base import Strategy


@dataclass(frozen=True)
class _Saved:
    """A checkpoint that all ranks have finished. They may hold other blocks when it is read."""

    folder: Path
    block_owner: np.ndarray


class Checkpoint(Strategy):
    def before_cycle(self) -> None:
        run, state = self.run, self.run.state
        if state.cycle == 0 or state.cycle % self.settings.checkpoint_interval:
            return
        older, folder = state.kept, run.scratch() / str(state.cycle)
        # A death can bring the loop here twice, or with values that were just rolled back.
        if state.result.history[-1].phase != "global":
            return
        if isinstance(older, _Saved) and older.folder == folder:
            return
        with run.timed("checkpoint.write"):
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / f"{run.comm.rank}.npy").open("wb") as file:
                np.save(file, run.whole.grid.finest.u)
                file.flush()
                os.fsync(file.fileno())  # a copy in this node's memory would die with the node
            run.comm.barrier()
            state.kept = _Saved(folder, run.multigrid.domain.owner)
            state.time += self.settings.checkpoint_cost
            run.commit()
            if run.leads and isinstance(older, _Saved):
                shutil.rmtree(older.folder, ignore_errors=True)

    def recover(self, record: Recovery) -> None:
        run, saved = self.run, self.run.state.kept
        record.ended_by = "rollback"
        if not isinstance(saved, _Saved):
            run.whole.start_from_zero()
            run.state.at_start = True
            return
        with run.timed("checkpoint.read"):
            grid = run.whole.grid
            for rank in np.unique(saved.block_owner[grid.blocks]):
                stored = np.load(saved.folder / f"{rank}.npy", mmap_mode="r")
                theirs = np.flatnonzero(saved.block_owner == rank)
                if np.array_equal(theirs, grid.blocks):
                    np.copyto(grid.finest.u, stored)
                    continue
                places = np.flatnonzero(np.isin(theirs, grid.blocks))
                for some in np.array_split(places, 1 + stored.size // 2**22):
                    values = stored[some // LANES, :, some % LANES]
                    grid.write_blocks(grid.finest.u, theirs[some], values)
        run.state.time += self.settings.checkpoint_cost
