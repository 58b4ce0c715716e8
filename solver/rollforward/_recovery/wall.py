"""The wall clock: both sides at once, each on its own ranks."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.recursion import up_to
from rollforward._parallel.communicator import NAP, Communicator, RankDied, await_note
from rollforward._records.results import Ending, Phase, Recovery
from rollforward._recovery.faulty import FaultySide, Norms
from rollforward._recovery.order import Order
from rollforward._recovery.runtime import Runtime
from rollforward.recovery._views import Effects


@dataclass
class _Report:
    """What one side did."""

    steps: list[tuple[float, Phase, float, float]] = field(default_factory=list)
    cycles: float = 0.0
    modelled_time: float = 0.0
    ending: Ending = "fault"
    seconds_an_unknown: list[float] = field(default_factory=list)
    effects: Effects = field(default_factory=Effects)


def choose_faulty_ranks(run: Runtime) -> list[int]:
    """Ranks with nothing else to do come first, then those that have lost the most."""
    state = run.state
    living = run.job.world.members
    busy = set(np.delete(state.owner, state.recovering).tolist())
    losses = np.bincount(state.owner[state.recovering], minlength=max(living) + 1)
    candidates = sorted(living, key=lambda rank: (rank in busy, -losses[rank]))
    if len(living) < run.scenario.recovery.superman:
        run.notice(f"Only {len(living)} ranks are there to share the faulty problem.")
    return sorted(candidates[: run.scenario.recovery.superman])


class WallClock:
    """All living ranks make one together, be they spares that have slept until now."""

    def __init__(self, run: Runtime, order: Order) -> None:
        self._run = run
        self._order = order
        self._healthy_ranks: list[int] = np.unique(np.delete(order.owner, order.lost)).tolist()
        self.everyone = run.job.world
        self.faulty_comm = self.everyone.split(order.faulty_ranks)
        self.healthy_comm = self.everyone.split(self._healthy_ranks)
        self._faulty = _Report(effects=order.effects)
        self._healthy = _Report()

    def side_by_side(self, catch_up: Callable[[], Ending], meanwhile: Multigrid | None) -> None:
        world = self.everyone
        # A rank that serves both sides gives each a thread; the kernels release the interpreter.
        with ThreadPoolExecutor(1) as thread:
            faulty = self.faulty_comm and thread.submit(self._serve_faulty_side, catch_up)
            try:
                if meanwhile:
                    self._serve_healthy_side(meanwhile)
            except BaseException as error:
                world.revoke()
                if isinstance(error, RankDied) and faulty:
                    faulty.result()  # its own error, if it has one, is the cause
                raise
        if faulty:
            faulty.result()
        elif not meanwhile:
            await_note(world, self._order.faulty_ranks[0], self._run.scenario.wait_limit)

        reports = world.allgather((self._faulty, self._healthy))
        self._faulty = reports[world.members.index(self._order.faulty_ranks[0])][0]
        self._healthy = reports[world.members.index(self._healthy_ranks[0])][1]
        for comm in filter(None, (self.faulty_comm, self.healthy_comm)):
            comm.free()

    def _serve_faulty_side(self, catch_up: Callable[[], Ending]) -> None:
        world = self.everyone
        try:
            self._faulty.ending = catch_up()
            if world.rank == self._order.faulty_ranks[0]:
                idle = set(world.members) - {*self._order.faulty_ranks, *self._healthy_ranks}
                for rank in (self._healthy_ranks[0], *idle):
                    world.send(rank, "re-couple")
        except BaseException:
            world.revoke()
            raise

    def spend(self, cost: float) -> bool:
        """Random faults come by the modelled time on this clock too."""
        report = self._faulty
        in_time = report.modelled_time + cost <= self._order.next_fault.time
        report.modelled_time = min(report.modelled_time + cost, self._order.next_fault.time)
        self._cycle_begun = time.time()
        return in_time

    def note(self, faulty: FaultySide, norms: Norms, typical: bool) -> None:
        now = time.time()
        self._faulty.cycles += 1
        self._faulty.steps.append((now, "faulty", *norms))
        if typical and faulty.unknowns and now > self._cycle_begun:
            self._faulty.seconds_an_unknown.append((now - self._cycle_begun) / faulty.unknowns)

    def _serve_healthy_side(self, solver: Multigrid) -> None:
        scenario = self._run.scenario
        report = self._healthy
        signal = _Signal(self.everyone, solver.domain.comm, self._order.faulty_ranks[0])
        fixed = self._order.plan.healthy_cycles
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

    def conclude(self, record: Recovery) -> Effects:
        state = self._run.state
        faulty = self._faulty
        for moment, phase, estimate, residual in sorted(faulty.steps + self._healthy.steps):
            self._run.add_step(phase, (estimate, residual), at=moment)
        record.faulty_ranks = self._order.faulty_ranks
        record.faulty_cycles = int(faulty.cycles)
        record.healthy_cycles = round(self._healthy.cycles, 9)
        record.ended_by = faulty.ending
        if faulty.seconds_an_unknown and state.unknowns_a_second:
            speed = 1 / float(np.mean(faulty.seconds_an_unknown))
            record.superman_reached = speed / state.unknowns_a_second
        state.time += faulty.modelled_time
        return faulty.effects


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
