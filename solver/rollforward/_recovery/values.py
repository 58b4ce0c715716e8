"""The solution as a strategy reads and writes it, and its copies on disk and on other ranks."""

import os
from dataclasses import replace
from functools import cached_property

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._recovery.copies import Exchange, holders
from rollforward._recovery.kept import Saved
from rollforward._recovery.runtime import Runtime
from rollforward.recovery._views import Decode, Encode, Restored

_VALUES_AT_A_TIME = 2**22


class RankValues:
    """For one call of a strategy. All working ranks use it alike."""

    def __init__(self, run: Runtime) -> None:
        self._run = run
        self._grid = run.whole.grid
        self.kept = run.state.kept
        self.written = False
        self.restored: Restored | None = None
        self.traffic = 0
        self.added_bytes = 0
        """Both over all ranks. What is added stands beside the old until the call takes effect."""

    @property
    def side(self) -> int:
        return self._grid.finest.size

    @property
    def subdomains(self) -> Ints:
        subdomains: Ints = self._grid.mesh.subdomain[self._grid.blocks]
        return subdomains

    def read(self) -> Floats:
        return self._grid.read_blocks(self._grid.finest.u, self._grid.blocks)

    def write(self, values: Floats, subdomains: Ints | None) -> None:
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
        self._reconcile(chosen)
        self.written = True

    def _reconcile(self, written: Flags) -> None:
        self._run.whole.reconcile(self._run.multigrid.domain, yielding=written)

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
        size = values[0].nbytes * self._grid.mesh.blocks
        self.kept = replace(self.kept, saved=Saved(folder, run.multigrid.domain.owner, size))
        self.traffic += size
        self.added_bytes += size

    def load(self) -> np.ndarray | None:
        saved = self.kept.saved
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
        self.traffic += saved.size
        return values

    def send_copies(self, encode: Encode, decode: Decode | None) -> float:
        run = self._run
        state = run.state
        grid = self._grid
        last = state.kept.sent
        holder = holders(state.owner, {rank: state.hosts[rank][0] for rank in state.workers})

        def read(subdomain: int) -> Floats:
            return grid.read_blocks(grid.finest.u, self._blocks[subdomain])

        with run.timed("copies.send"):
            sent, size = self._exchange.send(read, encode, decode, last, holder, state.cycle)
        self.kept = replace(self.kept, sent=sent)
        self.traffic += size
        self.added_bytes += size
        return size / int(self._full_sizes.sum())

    def restore(self, decode: Decode, lost: Ints) -> Restored | None:
        run = self._run
        grid = self._grid
        if (sent := self.kept.sent) is None:
            return None
        with run.timed("copies.restore"):
            found, mine = self._exchange.fetch(sent, lost)
            for subdomain, pieces in mine.items():
                blocks = self._blocks[subdomain]
                shape = len(blocks), grid.finest.lattice.count
                values = sum(np.asarray(decode(piece), float).reshape(shape) for piece in pieces)
                grid.write_blocks(grid.finest.u, blocks, values)
            self._reconcile(run.whole.blocks_of(lost.tolist()))
        size = int(sent.sizes[found].sum())
        self.traffic += size
        self.restored = Restored(found, sent.cycle, size / max(self._full_sizes[found].sum(), 1))
        return self.restored

    @cached_property
    def _blocks(self) -> dict[int, Ints]:
        """Of each of this rank's subdomains."""
        order = np.argsort(self.subdomains, kind="stable")
        subdomains, firsts = np.unique(self.subdomains[order], return_index=True)
        blocks = np.split(self._grid.blocks[order], firsts[1:])
        return dict(zip(subdomains.tolist(), blocks, strict=True))

    @cached_property
    def _full_sizes(self) -> Ints:
        return 8 * self._grid.finest.lattice.count * np.bincount(self._grid.mesh.subdomain)

    @property
    def _exchange(self) -> Exchange:
        run = self._run
        return Exchange(run.comm, run.vault, run.state.owner, self._full_sizes)
