"""Recovery on the modelled clock: the sides take turns, in the order of their modelled times."""

import math

from rollforward._multigrid.krylov import solver_for
from rollforward._multigrid.recursion import up_to
from rollforward._multigrid.work import ROUNDING
from rollforward._records.results import Ending, Phase, Recovery
from rollforward._recovery.faulty import FaultyCycle, FaultySide
from rollforward._recovery.plan import Plan
from rollforward._run.context import RunContext


def recover_on_modelled_clock(run: RunContext, plan: Plan, record: Recovery) -> None:
    _ModelledRecovery(run, plan, record).run()


class _ModelledRecovery:
    def __init__(self, run: RunContext, plan: Plan, record: Recovery) -> None:
        self._run, self._plan, self._record = run, plan, record
        state, comm = run.state, run.comm
        lost = run.whole.blocks_of(state.recovering)
        self._start = state.time
        self._cut = state.schedule.next_in_recovery(state.cycle, state.time)
        self._faulty = FaultySide(run.whole, lost, state.owner, comm, comm.members)
        self._faulty.prepare(comm, plan, run.stopwatch("faulty"))
        domain = run.multigrid.domain.without(lost, comm)
        self._healthy = solver_for(domain, plan.healthy_solver, run.stopwatch("healthy"))
        self._faulty_time = 0.0
        self._ending: Ending | None = plan.stop([])

    def run(self) -> None:
        record = self._record
        while True:
            # The faulty side goes ahead, so that the signal is known before the healthy cycle runs.
            begun = record.healthy_cycles
            self._advance_faulty(until=begun + 1)
            budget = min(self._end(), self._plan.healthy_cycles) - begun
            if budget < ROUNDING:
                break
            estimate = self._healthy.measured_cycle(up_to(budget))
            record.healthy_cycles = round(begun + self._healthy.progress, 9)
            if estimate is None:
                break
            self._run.state.time = self._start + record.healthy_cycles
            self._add_step("healthy", estimate.root_mean_squares(self._healthy.unknowns))
        self._advance_faulty(until=math.inf)
        self._faulty.hand_back()
        end = self._end()
        self._run.state.time = self._start + end
        record.ended_by = "fault" if self._ending is None or end >= self._cut.time else self._ending

    def _end(self) -> float:
        """When the sides re-couple, as far as is known."""
        if self._ending is None:
            return self._cut.time
        fixed = self._plan.healthy_cycles if self._ending != "fault" else math.inf
        return min(max(self._faulty_time, fixed if math.isfinite(fixed) else 0), self._cut.time)

    def _advance_faulty(self, until: float) -> None:
        limit = min(until, self._cut.time) + ROUNDING
        while self._ending is None and self._faulty_time + self._faulty.next_cost() <= limit:
            self._faulty_time += self._faulty.next_cost()
            self._note(self._faulty.cycle())

    def _note(self, cycle: FaultyCycle) -> None:
        self._record.faulty_cycles += 1
        interrupted = self._record.faulty_cycles >= self._cut.faulty_cycles
        self._ending = cycle.ending or ("fault" if interrupted else None)
        if self._run.scenario.solver.track_error:
            self._faulty.hand_back()
        self._run.state.time = self._start + self._faulty_time
        self._add_step("faulty", (cycle.estimate, cycle.residual))

    def _add_step(self, phase: Phase, values: tuple[float, float]) -> None:
        self._run.add_step(phase, values, self._run.true_error())
        self._run.commit()
