"""A run whose commits outlive its ranks."""

import pickle
from dataclasses import replace

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._cluster.copies import Copies
from rollforward._cluster.link import Message
from rollforward._cluster.seat import Seat
from rollforward._cluster.vault import SharedVault
from rollforward._kernels.lanes import LANES
from rollforward._multigrid.whole import WholeProblem
from rollforward._parallel.communicator import Communicator, Job
from rollforward._records.events import Event
from rollforward._records.results import Step
from rollforward._run.context import RunContext
from rollforward._run.deaths import reassign
from rollforward._run.folder import RunFolder
from rollforward._run.journal import Journal
from rollforward._run.rank import neighbours
from rollforward._run.state import Copied, RunState

_NO_ROOM = (
    "A host has no room in shared memory for two copies of its values, "
    "so a relaunch would restart them from zero."
)


class SupervisedJournal(Journal):
    """Sends the events to the supervisor, with the state that follows from them."""

    run: "SupervisedRun | None" = None

    def __init__(self, folder: RunFolder, seat: Seat) -> None:
        super().__init__(folder)
        self._seat = seat

    def write(self, events: list[Event]) -> None:
        self._send(events, may_repeat=False)

    def take_over(self, events: list[Event]) -> None:
        if events:
            self._send(events, may_repeat=True)

    def _send(self, events: list[Event], may_repeat: bool) -> None:
        run = self.run
        assert run is not None
        # The supervisor has the history, and sending it each time would cost ever more.
        result = run.state.result.model_copy(update={"history": []})
        self._seat.ask(
            "events",
            pickle.dumps(replace(run.state, result=result, unsent=[], last_sent=[])),
            events=[event.model_dump_json() for event in events],
            may_repeat=may_repeat,
            living=sorted(set(run.job.world.members) - set(run.ranks_to_kill)),
            to_kill=run.hosts_to_kill,
        )


class SupervisedRun(RunContext):
    def __init__(
        self, job: Job, whole: WholeProblem, state: RunState, folder: RunFolder, seat: Seat
    ) -> None:
        journal = SupervisedJournal(folder, seat)
        super().__init__(job, whole, state, journal)
        journal.run = self
        self.ranks_to_kill: list[int] = []
        self.hosts_to_kill: list[str] = []
        self._folder = folder
        self._seat = seat
        self._copies = Copies(seat)
        self.vault = SharedVault(seat)
        self._inherited: tuple[Ints, Floats] | None = None

    def commit(self) -> None:
        """A copy counts once every rank has written it."""
        state = self.state
        last = state.copied
        moment = (len(state.result.history), state.time, state.recovery is None)
        if last is None or last.moment != moment or not np.array_equal(last.owner, state.owner):
            serial = last.serial + 1 if last else 1
            written = self._copies.write(serial, self.whole.grid.finest.u, neighbours(self))
            failures = np.array([float(not written)])
            self.comm.allreduce(failures)
            self.comm.traffic["reductions"] -= 1  # It is no part of the solve.
            state.copied = Copied(serial, moment, state.owner.copy())
            if failures[0]:
                self.notice(_NO_ROOM)
        super().commit()

    def resume(self, briefing: Message) -> None:
        """Take up the last commit's state. What has no copy on its rank's host is lost."""
        state = self.state
        world = self.job.world
        if briefing.payload:
            earlier: RunState = pickle.loads(briefing.payload)
            vars(state).update(vars(replace(earlier, hosts=earlier.hosts | state.hosts)))
            state.result.history = [Step(**step) for step in briefing.facts["history"]]
        # A rank of an earlier launch may still be writing to its own folder.
        state.scratch = self._folder.checkpoints / f"launch-{self._seat.launch}"
        lost: set[int] = set()
        if (copied := state.copied) and state.result.history:
            blocks = np.flatnonzero(copied.owner[self.whole.mesh.subdomain] == world.rank)
            values = self._copies.read(copied.serial)
            if values is not None and len(blocks):
                self._inherited = (blocks, values)
            heirs = world.allgather(world.rank if self._inherited else None)
            lost = set(copied.owner.tolist()) - set(heirs)
            orphans = np.flatnonzero(np.isin(copied.owner, list(lost))).tolist()
            state.orphaned = sorted({*state.orphaned, *orphans})
        reassign(self, lost, briefing.facts["detect_seconds"], briefing.facts["repair_seconds"])

    def connect(self, comm: Communicator) -> None:
        if self._inherited:
            self._take_in(*self._inherited)
            self._inherited = None
        super().connect(comm)

    def _take_in(self, blocks: Ints, flat: Floats) -> None:
        """The rank may hold more blocks than it did, and so have them in other lanes."""
        grid = self.whole.grid
        values = flat.reshape(-1, *grid.finest.u.shape[1:])
        if np.array_equal(blocks, grid.blocks):
            np.copyto(grid.finest.u, values)
            return
        for some in np.array_split(np.arange(len(blocks)), 1 + values.size // 2**22):
            grid.write_blocks(grid.finest.u, blocks[some], values[some // LANES, :, some % LANES])

    def announce_deaths(self, ranks: list[int], hosts: list[str]) -> None:
        self.ranks_to_kill = [rank for rank in ranks if self.state.hosts[rank][0] not in hosts]
        self.hosts_to_kill = hosts
        self.commit()

    def crash_host(self) -> None:
        self._seat.crash_host()
