"""Rollforward recovery: Algorithm 1 of Huber, Rüde and Wohlmuth, for either clock."""

import math

from rollforward._multigrid.krylov import solver_for
from rollforward._records.results import Ending
from rollforward._recovery.clock import Clock
from rollforward._recovery.faulty import FaultySide
from rollforward._recovery.loss import CatchingUp, Loss
from rollforward._recovery.order import Order
from rollforward._recovery.runtime import Runtime

_STALLED = 0.95


def decouple(run: Runtime, order: Order, clock: Clock) -> Loss:
    """Give lost subdomains their own Dirichlet problem, with the restored interface frozen."""
    lost = run.whole.blocks_of(order.lost)
    faulty = FaultySide(run.whole, lost, order.owner, clock.everyone, order.faulty_ranks)
    comm = clock.among(order.faulty_ranks)
    if comm:
        faulty.prepare(comm, [order.first, order.faulty], run.stopwatch("faulty"))
    return Loss(order, faulty, _catch_up(order, faulty) if comm else None)


def roll_forward(run: Runtime, apart: list[Loss], clock: Clock) -> None:
    """All ranks of `clock.everyone` call this together. The paper has one loss apart."""
    while apart:
        lost = [subdomain for loss in apart for subdomain in loss.order.lost]
        healthy = None
        if comm := clock.healthy_comm(lost):
            domain = run.multigrid.domain.without(run.whole.blocks_of(lost), comm)
            healthy = solver_for(domain, apart[0].order.healthy, run.stopwatch("healthy"))

        # The healthy side cycles too, until a signal stops it between two sweeps.
        clock.side_by_side(apart, meanwhile=healthy)

        # Re-couple.
        for loss in apart:
            if loss.progress.ending:
                loss.faulty.hand_back()
        apart = [loss for loss in apart if not loss.progress.ending]


def _catch_up(order: Order, faulty: FaultySide) -> CatchingUp:
    """The faulty side cycles until it has caught up, and then signals."""
    estimates: list[float] = []
    while not (ending := faulty.agree(_why_recouple(order, estimates))):
        settings = order.faulty if estimates else order.first
        wanted = order.wants_estimate(estimates)
        measured, cost = faulty.agree((wanted, order.cost(settings, wanted)))
        yield cost
        estimates.append(getattr(faulty.cycle(settings, measured), order.criterion))
    return ending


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
