"""Rollforward recovery: Algorithm 1 of Huber, Rüde and Wohlmuth, for either clock."""

import math

from rollforward._multigrid.krylov import solver_for
from rollforward._records.results import Ending
from rollforward._recovery.clock import Clock
from rollforward._recovery.faulty import FaultySide
from rollforward._recovery.order import Order
from rollforward._recovery.runtime import Runtime

_STALLED = 0.95


def roll_forward(run: Runtime, order: Order, clock: Clock) -> None:
    """All ranks of `clock.everyone` call this together, with the interface restored."""
    # Decouple: each side gets its own Dirichlet problem, with the interface frozen.
    lost = run.whole.blocks_of(order.lost)
    faulty = FaultySide(run.whole, lost, order.owner, clock.everyone, order.faulty_ranks)
    if clock.faulty_comm:
        faulty.prepare(clock.faulty_comm, [order.first, order.faulty], run.stopwatch("faulty"))
    healthy = None
    if clock.healthy_comm:
        domain = run.multigrid.domain.without(lost, clock.healthy_comm)
        healthy = solver_for(domain, order.healthy, run.stopwatch("healthy"))

    # The faulty side cycles until it has caught up, and then signals.
    def catch_up() -> Ending:
        estimates: list[float] = []
        while not (ending := faulty.agree(_why_recouple(order, estimates))):
            settings = order.faulty if estimates else order.first
            wanted = order.wants_estimate(estimates)
            measured, cost = faulty.agree((wanted, order.cost(settings, wanted)))
            if len(estimates) >= order.next_fault.faulty_cycles or not clock.spend(cost):
                return "fault"
            norms = faulty.cycle(settings, measured)
            estimates.append(getattr(norms, order.criterion))
            clock.note(faulty, norms, typical=measured and settings == order.faulty)
        return ending

    # Meanwhile the healthy side cycles too, until the signal stops it between two sweeps.
    clock.side_by_side(catch_up, meanwhile=healthy)

    # Re-couple.
    faulty.hand_back()


def _why_recouple(order: Order, estimates: list[float]) -> Ending | None:
    """`estimates` holds η_F after each faulty cycle so far."""
    plan = order.plan
    if plan.faulty_cycles is not None:
        return "count" if len(estimates) >= plan.faulty_cycles else None
    if not estimates:
        return None
    if plan.sigma is not None and estimates[-1] < order.kappa * plan.sigma:
        return "bound"
    if order.recouple(estimates):
        return plan.ended_by
    measured = [value for value in estimates if not math.isnan(value)]
    if len(measured) > 1 and not measured[-1] < _STALLED * measured[-2]:
        return "stall"
    return "count" if len(estimates) >= order.faulty.max_cycles else None
