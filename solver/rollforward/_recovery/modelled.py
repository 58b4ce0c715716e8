"""The modelled clock: the sides take turns on all ranks, in the order of their modelled times."""

import math

from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.recursion import up_to
from rollforward._multigrid.work import ROUNDING
from rollforward._parallel.communicator import Communicator
from rollforward._records.results import Ending, Phase, Recovery
from rollforward._recovery.loss import Loss, joint_norms
from rollforward._recovery.runtime import Runtime
from rollforward._recovery.schedule import Interruption


class ModelledClock:
    """Times count from the recovery's start. A healthy cycle takes 1."""

    def __init__(self, run: Runtime, record: Recovery, next_fault: Interruption) -> None:
        self.everyone = run.comm
        self._run = run
        self._record = record
        self._next_fault = next_fault
        self._start = run.state.time
        self._faulty_time = 0.0
        self._healthy: Multigrid | None = None
        """None once it has stopped."""

    def among(self, ranks: list[int]) -> Communicator:
        return self.everyone

    def healthy_comm(self, lost: list[int]) -> Communicator:
        return self.everyone

    def side_by_side(self, apart: list[Loss], meanwhile: Multigrid | None) -> None:
        """Only the last signal cuts a healthy cycle short. An earlier one waits for its end."""
        record = self._record
        fault = self._next_fault
        self._healthy = meanwhile
        self._most_healthy = max(loss.order.healthy_cycles for loss in apart)
        while running := [loss for loss in apart if not loss.progress.ending]:
            if record.faulty_cycles >= fault.faulty_cycles:
                return self._stop(apart, self._faulty_time)
            due = min(loss.progress.due for loss in running)
            while self._healthy and record.healthy_cycles + 1 + ROUNDING < min(due, fault.time):
                self._healthy_cycle(self._healthy, until=math.inf)
                if len(running) < len(apart):
                    return self._recouple(apart, max(record.healthy_cycles, self._faulty_time))
            if due > fault.time + ROUNDING:
                return self._stop(apart, fault.time)
            self._faulty_time = due
            self._faulty_cycle([loss for loss in running if loss.progress.due <= due + ROUNDING])
        fixed = max(loss.order.plan.healthy_cycles or 0.0 for loss in apart)
        return self._stop(apart, max(self._faulty_time, fixed))

    def _stop(self, apart: list[Loss], time: float) -> None:
        self._end = min(time, self._next_fault.time)
        while self._healthy:
            self._healthy_cycle(self._healthy, until=self._end)
        self._recouple(apart, self._end)
        last = max(apart, key=lambda loss: (not loss.progress.ending, loss.progress.time))
        for loss in apart:
            if not loss.progress.ending:
                loss.progress.left = max(loss.progress.due - self._end, 0.0)
                loss.progress.ending = "fault"
        if self._end >= self._next_fault.time:
            last.progress.ending = "fault"
        self._ending: Ending = last.progress.ending or "fault"

    def _recouple(self, apart: list[Loss], time: float) -> None:
        for loss in apart:
            loss.progress.recoupled = self._start + time

    def _healthy_cycle(self, healthy: Multigrid, until: float) -> None:
        record = self._record
        begun = record.healthy_cycles
        budget = min(until, self._most_healthy) - begun
        estimate = None
        if budget >= ROUNDING:
            estimate = healthy.measured_cycle(up_to(budget))
            record.healthy_cycles = round(begun + healthy.progress, 9)
        if estimate is None:
            self._healthy = None
        else:
            values = estimate.root_mean_squares(healthy.unknowns)
            self._add_step("healthy", record.healthy_cycles, values)

    def _faulty_cycle(self, losses: list[Loss]) -> None:
        for loss in losses:
            loss.cycle()
            self._record.faulty_cycles = max(self._record.faulty_cycles, loss.progress.cycles)
            if self._run.scenario.solver.track_error:
                loss.faulty.hand_back()
        self._add_step("faulty", self._faulty_time, joint_norms(losses))

    def _add_step(self, phase: Phase, time: float, values: tuple[float, float]) -> None:
        self._run.state.time = self._start + time
        self._run.add_step(phase, values, self._run.true_error())
        self._run.commit()

    def conclude(self, record: Recovery) -> None:
        self._run.state.time = self._start + self._end
        record.ended_by = self._ending
