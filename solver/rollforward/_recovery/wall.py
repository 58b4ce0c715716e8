"""The wall clock: both sides at once, each on its own ranks."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import cycle, islice

import numpy as np

from rollforward._arrays import Ints
from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.recursion import up_to
from rollforward._parallel.communicator import NAP, Communicator, RankDied, await_note
from rollforward._records.results import Phase, Recovery
from rollforward._recovery.loss import Loss, joint_norms
from rollforward._recovery.runtime import Runtime
from rollforward._recovery.schedule import Interruption


@dataclass
class _Report:
    """What one side did."""

    steps: list[tuple[float, Phase, float, float]] = field(default_factory=list)
    cycles: float = 0.0
    seconds_an_unknown: list[float] = field(default_factory=list)


def choose_faulty_ranks(run: Runtime, losses: list[list[int]]) -> list[list[int]]:
    """Ranks with nothing else to do come first, then those that have lost the most."""
    state = run.state
    living = run.job.world.members
    busy = set(np.delete(state.owner, state.recovering).tolist())
    lost = np.bincount(state.owner[state.recovering], minlength=max(living) + 1)
    candidates = cycle(sorted(living, key=lambda rank: (rank in busy, -lost[rank])))
    wanted = [run.scenario.recovery.helpers_for(len(loss)) for loss in losses]
    if len(living) < sum(wanted):
        run.notice(f"Only {len(living)} ranks are there to share the faulty problem.")
    return [sorted(islice(candidates, min(count, len(living)))) for count in wanted]


class WallClock:
    """All living ranks make one together, be they spares that have slept until now."""

    def __init__(self, run: Runtime, owner: Ints, next_fault: Interruption) -> None:
        self.everyone = run.job.world
        self._run = run
        self._owner = owner
        self._next_fault = next_fault
        self._comms: dict[tuple[int, ...], Communicator | None] = {}
        self._faulty = _Report()
        self._healthy = _Report()
        self._recoupled: list[Loss] = []

    def among(self, ranks: list[int]) -> Communicator | None:
        """For the faulty side's thread."""
        if tuple(ranks) not in self._comms:
            self._comms[tuple(ranks)] = self.everyone.split(ranks)
        return self._comms[tuple(ranks)]

    def healthy_comm(self, lost: list[int]) -> Communicator | None:
        self._healthy_ranks: list[int] = np.unique(np.delete(self._owner, lost)).tolist()
        return self.everyone.split(self._healthy_ranks)

    def side_by_side(self, apart: list[Loss], meanwhile: Multigrid | None) -> None:
        world = self.everyone
        self._faulty_ranks = sorted({rank for loss in apart for rank in loss.order.faulty_ranks})
        comm = self.among(self._faulty_ranks)
        # A rank that serves both sides gives each a thread; the kernels release the interpreter.
        with ThreadPoolExecutor(1) as thread:
            faulty = comm and thread.submit(self._serve_faulty_side, apart, comm)
            try:
                if meanwhile:
                    self._serve_healthy_side(meanwhile, apart[0].order.plan.healthy_cycles)
            except BaseException as error:
                world.revoke()
                if isinstance(error, RankDied) and faulty:
                    faulty.result()  # its own error, if it has one, is the cause
                raise
        if faulty:
            faulty.result()
        elif not meanwhile:
            await_note(world, self._faulty_ranks[0], self._run.scenario.wait_limit)

        reports = world.allgather((self._faulty, self._healthy))
        self._faulty = reports[world.members.index(self._faulty_ranks[0])][0]
        self._healthy = reports[world.members.index(self._healthy_ranks[0])][1]
        _share_progress(apart, world)
        for loss in apart:
            loss.progress.recoupled = self._run.now()
        self._recoupled += [loss for loss in apart if loss.progress.ending]
        if meanwhile:
            meanwhile.domain.comm.free()
        if all(loss.progress.ending for loss in apart):
            for each in filter(None, self._comms.values()):
                each.free()

    def _serve_faulty_side(self, apart: list[Loss], comm: Communicator) -> None:
        """The losses cycle in step, each on its own ranks, until one of them has caught up."""
        world = self.everyone
        try:
            _share_progress(apart, comm)
            while not any(loss.progress.ending for loss in apart):
                if any(map(self._is_struck, apart)):
                    for loss in apart:
                        loss.progress.ending = "fault"
                else:
                    self._faulty_cycle(apart, comm)
            if world.rank == self._faulty_ranks[0]:
                idle = set(world.members) - {*self._faulty_ranks, *self._healthy_ranks}
                for rank in (self._healthy_ranks[0], *idle):
                    world.send(rank, "re-couple")
        except BaseException:
            world.revoke()
            raise

    def _is_struck(self, loss: Loss) -> bool:
        """Random faults come by the modelled time on this clock too."""
        fault = self._next_fault
        if loss.progress.cycles >= fault.faulty_cycles:
            return True
        if late := loss.progress.due > fault.time:
            loss.progress.time = fault.time
        return late

    def _faulty_cycle(self, apart: list[Loss], comm: Communicator) -> None:
        for loss in apart:
            if comm.rank in loss.order.faulty_ranks:
                begun = time.perf_counter()
                loss.cycle()
                seconds = time.perf_counter() - begun
                if loss.faulty.typical and loss.faulty.unknowns:
                    self._faulty.seconds_an_unknown.append(seconds / loss.faulty.unknowns)
        _share_progress(apart, comm)
        self._faulty.steps.append((time.time(), "faulty", *joint_norms(apart)))

    def _serve_healthy_side(self, solver: Multigrid, fixed: float | None) -> None:
        scenario = self._run.scenario
        report = self._healthy
        signal = _Signal(self.everyone, solver.domain.comm, self._faulty_ranks[0])
        limit = scenario.solver.max_cycles if fixed is None else fixed
        stopped = signal.has_come if fixed is None else None
        while estimate := solver.measured_cycle(up_to(limit - report.cycles), stopped):
            report.cycles += 1
            if not math.isnan(estimate.total()):
                values = estimate.root_mean_squares(solver.unknowns)
                report.steps.append((time.time(), "healthy", *values))
        report.cycles += solver.progress
        deadline = time.monotonic() + scenario.wait_limit
        while not signal.has_come():
            if time.monotonic() > deadline:
                raise TimeoutError("the faulty side did not finish within wait_limit")
            time.sleep(NAP)

    def conclude(self, record: Recovery) -> None:
        state = self._run.state
        faulty = self._faulty
        for moment, phase, estimate, residual in sorted(faulty.steps + self._healthy.steps):
            self._run.add_step(phase, (estimate, residual), at=moment)
        losses = self._recoupled
        record.faulty_ranks = sorted({rank for loss in losses for rank in loss.order.faulty_ranks})
        record.faulty_cycles = max(loss.progress.cycles for loss in losses)
        record.healthy_cycles = round(self._healthy.cycles, 9)
        record.ended_by = losses[-1].progress.ending or "fault"
        if faulty.seconds_an_unknown and state.unknowns_a_second:
            speed = 1 / float(np.mean(faulty.seconds_an_unknown))
            record.superman_reached = speed / state.unknowns_a_second
        state.time += max(loss.progress.time for loss in losses)


def _share_progress(losses: list[Loss], comm: Communicator) -> None:
    """Each loss's first rank tells the others how far it has come, and what its strategy wants."""
    told = comm.allgather([(loss.progress, loss.order.effects) for loss in losses])
    for index, loss in enumerate(losses):
        loss.progress, effects = told[comm.members.index(loss.order.faulty_ranks[0])][index]
        vars(loss.order.effects).update(vars(effects))


class _Signal:
    """The healthy side's first rank looks for it, and tells the others at each sweep."""

    def __init__(self, world: Communicator, healthy: Communicator, sender: int) -> None:
        self._world = world
        self._healthy = healthy
        self._sender = sender
        self._seen = np.zeros(1)

    def has_come(self) -> bool:
        if not self._seen[0]:
            if self._healthy.rank == self._healthy.members[0]:
                self._seen[0] = self._world.poll(self._sender) is not None
            self._healthy.allreduce(self._seen)
        return bool(self._seen[0])
