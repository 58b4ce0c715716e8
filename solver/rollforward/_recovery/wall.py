"""Recovery on the wall clock: both sides at once, each on its own communicator."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from rollforward._arrays import Ints
from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.krylov import solver_for
from rollforward._multigrid.recursion import up_to
from rollforward._parallel.communicator import NAP, Communicator, RankDied, await_note
from rollforward._records.results import Ending, Phase, Recovery
from rollforward._recovery.faulty import FaultySide
from rollforward._recovery.plan import Plan
from rollforward._recovery.schedule import Interruption
from rollforward._run.context import RunContext


@dataclass
class _Report:
    """What one side did."""

    steps: list[tuple[float, Phase, float, float]] = field(default_factory=list)
    cycles: float = 0.0
    modelled_time: float = 0.0
    ending: Ending | None = None
    unknowns_a_second: float | None = None


def recover_on_wall_clock(run: RunContext, plan: Plan, record: Recovery) -> None:
    state, world = run.state, run.job.world
    healthy_ranks = np.unique(np.delete(state.owner, state.recovering)).tolist()
    # Ranks with nothing else to do come first, then those that have lost the most.
    losses = np.bincount(state.owner[state.recovering], minlength=max(world.members) + 1)
    candidates = sorted(world.members, key=lambda rank: (rank in healthy_ranks, -losses[rank]))
    record.faulty_ranks = sorted(candidates[: run.scenario.recovery.superman])
    if len(record.faulty_ranks) < run.scenario.recovery.superman:
        run.notice(f"Only {len(world.members)} ranks are there to share the faulty problem.")

    cut = state.schedule.next_in_recovery(state.cycle, state.time)
    task = _Task(plan, state.recovering, state.owner, record.faulty_ranks, healthy_ranks, cut)
    run.call_spares(task)
    faulty, healthy = task(run)

    for moment, phase, estimate, residual in sorted(faulty.steps + healthy.steps):
        run.add_step(phase, (estimate, residual), at=moment)
    record.faulty_cycles, record.healthy_cycles = int(faulty.cycles), round(healthy.cycles, 9)
    record.ended_by = faulty.ending or "fault"
    if faulty.unknowns_a_second and state.unknowns_a_second:
        record.superman_reached = faulty.unknowns_a_second / state.unknowns_a_second
    state.time += faulty.modelled_time


@dataclass(frozen=True)
class _Task:
    """All that a rank needs for its part, be it a spare that has slept until now."""

    plan: Plan
    subdomains: list[int]
    owner: Ints
    faulty_ranks: list[int]
    healthy_ranks: list[int]
    cut: Interruption

    def __call__(self, run: RunContext) -> tuple[_Report, _Report]:
        world = run.job.world
        faulty_comm, healthy_comm = (
            world.split(self.faulty_ranks),
            world.split(self.healthy_ranks),
        )
        lost = run.whole.blocks_of(self.subdomains)
        side = FaultySide(run.whole, lost, self.owner, world, self.faulty_ranks)
        # Both solvers are built before the thread starts: building communicates under a lock.
        if faulty_comm:
            side.prepare(faulty_comm, self.plan, run.stopwatch("faulty"))
        solver = None
        if healthy_comm:
            domain = run.multigrid.domain.without(lost, healthy_comm)
            solver = solver_for(domain, self.plan.healthy_solver, run.stopwatch("healthy"))

        # A rank that serves both sides gives each a thread; the kernels release the interpreter.
        with ThreadPoolExecutor(1) as thread:
            faulty = faulty_comm and thread.submit(self._faulty_side, run, side, faulty_comm)
            try:
                healthy = solver and self._healthy_side(run, solver)
            except BaseException as error:
                world.revoke()
                if isinstance(error, RankDied) and faulty:
                    faulty.result()  # its own error, if it has one, is the cause
                raise
        if not faulty_comm and not healthy_comm:
            await_note(world, self.faulty_ranks[0], run.scenario.wait_limit)
        reports = (faulty and faulty.result(), healthy)
        side.hand_back()
        everyone = world.allgather(reports)
        for comm in filter(None, (faulty_comm, healthy_comm)):
            comm.free()
        first, second = (next(filter(None, by_rank)) for by_rank in zip(*everyone, strict=True))
        return first, second

    def _faulty_side(self, run: RunContext, side: FaultySide, comm: Communicator) -> _Report:
        try:
            report = self._faulty_cycles(side)
            if comm.rank == comm.members[0]:
                idle = set(run.job.world.members) - {*self.faulty_ranks, *self.healthy_ranks}
                for rank in (self.healthy_ranks[0], *idle):
                    run.job.world.send(rank, "re-couple")
        except BaseException:
            comm.revoke()
            raise
        return report

    def _faulty_cycles(self, side: FaultySide) -> _Report:
        report, moments = _Report(ending=self.plan.stop([])), [time.time()]
        while report.ending is None and report.cycles < self.cut.faulty_cycles:
            if report.modelled_time + side.next_cost() > self.cut.time:
                report.modelled_time = self.cut.time
                break
            report.modelled_time += side.next_cost()
            cycle = side.cycle()
            moments.append(time.time())
            report.cycles, report.ending = report.cycles + 1, cycle.ending
            report.steps.append((moments[-1], "faulty", cycle.estimate, cycle.residual))
        # Only cycles like the global ones are timed: with an estimate, and no full multigrid.
        like = np.array([not math.isnan(step[2]) for step in report.steps], np.bool_)
        like[:1] &= self.plan.first_solver == self.plan.faulty_solver
        if (seconds := np.diff(moments)[like]).sum() > 0:
            report.unknowns_a_second = side.unknowns / float(seconds.mean())
        return report

    def _healthy_side(self, run: RunContext, multigrid: Multigrid) -> _Report:
        signal = _Signal(run.job.world, multigrid.domain.comm, self.faulty_ranks[0])
        report = _Report()
        fixed = math.isfinite(self.plan.healthy_cycles)
        limit = self.plan.healthy_cycles if fixed else run.scenario.solver.max_cycles

        def may_reach(done: float) -> bool:
            return up_to(limit)(report.cycles + done) and (fixed or not signal.has_come())

        while estimate := multigrid.measured_cycle(may_reach):
            report.cycles += 1
            values = estimate.root_mean_squares(multigrid.unknowns)
            report.steps.append((time.time(), "healthy", *values))
        report.cycles += multigrid.progress
        deadline = time.monotonic() + run.scenario.wait_limit
        while not signal.has_come():
            if time.monotonic() > deadline:
                raise TimeoutError("the faulty side did not finish within wait_limit")
            time.sleep(NAP)
        return report


class _Signal:
    """The healthy side's first rank looks for it, and tells the others at each sweep."""

    def __init__(self, world: Communicator, healthy: Communicator, sender: int) -> None:
        self._world, self._healthy, self._sender = world, healthy, sender
        self._seen = np.zeros(1)

    def has_come(self) -> bool:
        if not self._seen[0]:
            if self._healthy.rank == self._healthy.members[0]:
                self._seen[0] = self._world.poll(self._sender) is not None
            self._healthy.allreduce(self._seen)
        return bool(self._seen[0])
