"""Recovery with nothing to tune: a faster faulty solver, and a forecast in place of κσ."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rollforward._strategies.bounds import Floats, global_mean, local_maximum
from rollforward._strategies.forecast import Forecast
from rollforward.recovery import Cycle, Fault, Plan, Solve, Strategy, strategy

# How the faulty side's gains compare with the global cycle's, as powers of them.
_FULL_MULTIGRID_POWER = 2.5
_OVER_RELAXED_POWER = 1.5


@strategy("auto", keys=("superman", "criterion", "estimator_cost", "auto"))
class Auto(Strategy):
    """Re-couple when the forecast end of the solve is earliest, with nothing to tune."""

    _forecast: Forecast | None = None

    def after_cycle(self, solve: Solve) -> None:
        """Each subdomain remembers its own estimate at cycle 0: the size of its solution."""
        solve.store.setdefault("first estimates", solve.estimates)

    def recover(self, fault: Fault) -> Plan | None:
        parts = fault.scenario.recovery.auto
        first = later = healthy = fault.cycle
        if parts.short_cycles:
            first = _shortened(first, 1)
            later = _shortened(later, 2)
        if parts.over_relax:
            first = _over_relaxed(first)
            later = _over_relaxed(later)
        if parts.full_multigrid:
            first = replace(first, start="fmg")
        if parts.over_relax_healthy:
            healthy = _over_relaxed(healthy)
        plan = Plan(first=first, faulty=later, healthy=healthy)
        if not parts.forecast:
            sigma = local_maximum(fault.survivors) if len(fault.survivors) else None
            return replace(plan, sigma=sigma)
        self._forecast = _forecast(fault, first, later)
        if self._forecast is None or self._forecast.best_count([]) == 0:
            return None
        return replace(plan, ended_by="forecast")

    def recouple(self, fault: Fault, estimates: Sequence[float]) -> bool:
        return self._forecast is not None and self._forecast.best_count(estimates) == len(estimates)

    def wants_estimate(self, fault: Fault, estimates: Sequence[float]) -> bool:
        return self._forecast is None or self._forecast.wants_estimate(estimates)


def _forecast(fault: Fault, first: Cycle, later: Cycle) -> Forecast | None:
    """None if nothing has been computed yet, so that nothing is lost."""
    solver = fault.scenario.solver
    keys = fault.scenario.recovery
    # A fault at cycle 0 takes nothing, and so disturbs nothing.
    struck = set(fault.earlier) - {0}
    history = fault.history[: min(struck, default=0) + 1]
    first_estimates = fault.store.get("first estimates")
    if (
        len(history) < 2
        or not history.all()
        or first_estimates is None
        or not len(fault.neighbours)
    ):
        return None

    def around(estimates: Floats) -> float:
        return float(np.sqrt(np.square(estimates[fault.neighbours]).mean() * len(fault.lost)))

    latest = max(set(range(fault.cycles)) - struck)
    rate = min(fault.history[latest + 1] / fault.history[latest], 0.99)
    first_rate = min(history[1] / history[0], 0.99)
    if solver.start != "zero":
        first_rate **= 1 / _FULL_MULTIGRID_POWER
    first_power = (replace(first, start="zero").work / fault.cycle.work) ** 0.5
    first_power += keys.auto.full_multigrid * (_FULL_MULTIGRID_POWER - 1)
    power = (later.work / fault.cycle.work) ** 0.5
    power *= _OVER_RELAXED_POWER if later.relaxation > solver.relaxation else 1
    return Forecast(
        history=tuple(history),
        rate=rate,
        target=solver.tolerance * history[0],
        healthy_error=global_mean(fault.survivors),
        interface_error=around(fault.estimates),
        lost_error=around(first_estimates),
        first_gain=first_rate**first_power,
        gain=rate**power,
        first_cost=fault.pace * first.work / fault.cycle.work,
        cost=fault.pace * later.work / fault.cycle.work,
        estimate_cost=fault.pace * keys.estimator_cost,
        measures_all=not keys.auto.skip_estimates,
    )


def _shortened(cycle: Cycle, sweeps: int) -> Cycle:
    """Short cycles gain as much for their cost as long ones, and risk less time on each."""
    if cycle.smoother == "jacobi" or min(cycle.pre_smoothing, cycle.post_smoothing) < sweeps:
        return cycle
    return replace(cycle, pre_smoothing=sweeps, post_smoothing=sweeps)


def _over_relaxed(cycle: Cycle) -> Cycle:
    """The more sweeps a cycle has, the larger the best ω."""
    if cycle.smoother == "jacobi":
        return cycle
    omega = min(1.15 + 0.025 * (cycle.pre_smoothing + cycle.post_smoothing), 1.35)
    return replace(cycle, relaxation=max(omega, cycle.relaxation))
