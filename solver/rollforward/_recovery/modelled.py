"""The modelled clock: the sides take turns on all ranks, in the order of their modelled times."""

import math
from collections.abc import Callable

from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.recursion import up_to
from rollforward._multigrid.work import ROUNDING
from rollforward._records.results import Ending, Phase, Recovery
from rollforward._recovery.faulty import FaultySide, Norms
from rollforward._recovery.order import Order
from rollforward._recovery.runtime import Runtime
from rollforward.recovery._views import Effects


class ModelledClock:
    """Times count from the recovery's start. A healthy cycle takes 1."""

    def __init__(self, run: Runtime, order: Order, record: Recovery) -> None:
        self.everyone = self.faulty_comm = self.healthy_comm = run.comm
        self._run = run
        self._order = order
        self._record = record
        self._start = run.state.time
        self._faulty_time = 0.0
        self._healthy: Multigrid | None = None
        """None once it has stopped."""

    def side_by_side(self, catch_up: Callable[[], Ending], meanwhile: Multigrid | None) -> None:
        self._healthy = meanwhile
        self._ending = catch_up()
        self._end = max(self._faulty_time, self._order.plan.healthy_cycles or 0.0)
        if self._ending == "fault":
            self._end = self._faulty_time
        self._end = min(self._end, self._order.next_fault.time)
        while self._healthy:
            self._healthy_cycle(self._healthy, until=self._end)

    def spend(self, cost: float) -> bool:
        self._faulty_time += cost
        if self._faulty_time > self._order.next_fault.time + ROUNDING:
            return False
        # The signal cannot come before this cycle's end, so the healthy cycles until then are sure.
        while self._healthy and self._record.healthy_cycles + 1 + ROUNDING < self._faulty_time:
            self._healthy_cycle(self._healthy, until=math.inf)
        return True

    def _healthy_cycle(self, healthy: Multigrid, until: float) -> None:
        record = self._record
        begun = record.healthy_cycles
        budget = min(until, self._order.healthy_cycles) - begun
        estimate = None
        if budget >= ROUNDING:
            estimate = healthy.measured_cycle(up_to(budget))
            record.healthy_cycles = round(begun + healthy.progress, 9)
        if estimate is None:
            self._healthy = None
        else:
            values = estimate.root_mean_squares(healthy.unknowns)
            self._add_step("healthy", record.healthy_cycles, values)

    def note(self, faulty: FaultySide, norms: Norms, typical: bool) -> None:
        self._record.faulty_cycles += 1
        if self._run.scenario.solver.track_error:
            faulty.hand_back()
        self._add_step("faulty", self._faulty_time, norms)

    def _add_step(self, phase: Phase, time: float, values: tuple[float, float]) -> None:
        self._run.state.time = self._start + time
        self._run.add_step(phase, values, self._run.true_error())
        self._run.commit()

    def conclude(self, record: Recovery) -> Effects:
        self._run.state.time = self._start + self._end
        record.ended_by = "fault" if self._end >= self._order.next_fault.time else self._ending
        return self._order.effects
