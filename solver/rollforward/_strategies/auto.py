"""Recovery with nothing to tune: a faster faulty solver, and a forecast in place of κσ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollforward._strategies.bounds import Floats, global_mean, local_maximum
from rollforward._strategies.forecast import Forecast
from rollforward.recovery import Cycle, Fault, Plan, Strategy, strategy


class _Typical(NamedTuple):
    """The faulty side's gains where a subdomain is refined four times, and for each level more."""

    first_digits: float
    first_a_level: float
    digits: float
    """For each sweep's worth of work in an over-relaxed cycle."""
    share_a_level: float
    most_power: float
    """Where the global cycle is slow, so is the local one."""
    doubt: float
    weight: float
    """Both as in `Forecast`."""


# Fitted on the cases "fit" of benchmarks/auto_recovery.py. Powers are those of the global rate.
_PLAIN = _Typical(3.8, 0.3, 0.24, 0.85, 5.0, 0.1, 0.3)
_ROBUST = _Typical(2.5, 0.0, 0.22, 1.0, 1.3, 0.4, 1.0)
_LOCAL_POWER = 1.3
_FULL_MULTIGRID_POWER = 3.0
_FULL_MULTIGRID_OMEGA = 1.15  # more would hardly smooth the rough error of interpolation
_MOST_OMEGA = 1.35
_OMEGA_A_LEVEL = 0.05
_OVERCORRECTION = 1.08
_HEAD_START = 0.1  # what a cycle leaves of a fresh error, over what it leaves of an old one


class Guess(NamedTuple):
    """What is known of values that the lost subdomains have been given."""

    cycles: int
    """Global cycles that were done when they were taken."""
    distortion: float
    """An error that lasts as long as the one that they have gained since, over their size."""


@strategy("auto", keys=("superman", "helpers", "criterion", "estimator_cost", "auto"))
class Auto(Strategy):
    """Re-couple when the forecast end of the solve is earliest, with nothing to tune."""

    _forecast: Forecast | None = None

    def recover(self, fault: Fault) -> Plan | None:
        return self.catch_up(fault, None)

    def catch_up(self, fault: Fault, guess: Guess | None) -> Plan | None:
        """From the guess, unless full multigrid promises more."""
        parts = fault.scenario.recovery.auto
        first = later = healthy = fault.cycle
        if parts.short_cycles:
            first = _shortened(first, 1 if fault.scenario.robust else 2)
            later = _shortened(later, 2)
        if parts.over_relax:
            first = _tuned(first, fault, _FULL_MULTIGRID_OMEGA)
            later = _tuned(later, fault)
        if parts.over_relax_healthy:
            healthy = max(healthy, _over_relaxed(healthy), key=lambda cycle: cycle.relaxation)
        starts = [later] if guess or not parts.full_multigrid else []
        if parts.full_multigrid:
            starts.append(replace(first, start="extrapolated"))
        if not parts.forecast:
            sigma = local_maximum(fault.survivors) if len(fault.survivors) else None
            return Plan(sigma, first=starts[0], faulty=later, healthy=healthy)
        if not _has_lost_something(fault):
            return None
        forecasts = {each: _forecast(fault, each, later, guess) for each in starts}
        first = min(forecasts, key=lambda each: forecasts[each].earliest_end())
        self._forecast = forecasts[first]
        if self._forecast.best_count([]) == 0:
            return None
        return Plan(first=first, faulty=later, healthy=healthy, ended_by="forecast")

    def recouple(self, fault: Fault, estimates: Sequence[float]) -> bool:
        return self._forecast is not None and self._forecast.best_count(estimates) == len(estimates)

    def wants_estimate(self, fault: Fault, estimates: Sequence[float]) -> bool:
        return self._forecast is None or self._forecast.wants_estimate(estimates)


def _calm_history(fault: Fault) -> Floats:
    """Up to the first fault. One at cycle 0 takes nothing, and so disturbs nothing."""
    return fault.history[: min(set(fault.earlier) - {0}, default=0) + 1]


def _has_lost_something(fault: Fault) -> bool:
    history = _calm_history(fault)
    return len(history) > 1 and bool(history.all()) and len(fault.neighbours) > 0


def _global_rate(fault: Fault) -> float:
    """Of the latest undisturbed cycle."""
    latest = max(set(range(fault.cycles)) - (set(fault.earlier) - {0}))
    rate = float(fault.history[latest + 1] / fault.history[latest])
    if latest == 0 and fault.scenario.solver.start != "zero":
        rate **= 1 / _FULL_MULTIGRID_POWER
    return min(rate, 0.99)


def _forecast(fault: Fault, first: Cycle, later: Cycle, guess: Guess | None) -> Forecast:
    scenario = fault.scenario
    keys = scenario.recovery
    rate = _global_rate(fault)
    first_gain, gain = _local_gains(fault, later, rate)

    def around(estimates: Floats) -> float:
        return float(np.sqrt(np.square(estimates[fault.neighbours]).mean() * len(fault.lost)))

    size = around(fault.first_estimates)
    interface_error = around(fault.estimates)
    unmended = _HEAD_START * size
    if guess:
        stale = interface_error * fault.history[guess.cycles] / fault.history[-1]
        unmended = float(np.hypot(stale, guess.distortion * size))
    elif scenario.solver.start == "zero":
        # The lost values' error falls as the first error did: fast at first.
        history = _calm_history(fault)
        unmended = size * history[-1] / history[0] / rate ** (len(history) - 1)
    return Forecast(
        rate=rate,
        target=scenario.solver.tolerance * fault.history[0],
        healthy_error=global_mean(fault.survivors),
        interface_error=interface_error,
        unmended_error=unmended,
        first_error=unmended * gain if first.start == "zero" else size * first_gain,
        gain=gain,
        doubt=_ROBUST.doubt if scenario.robust else _PLAIN.doubt,
        weight=_ROBUST.weight if scenario.robust else _PLAIN.weight,
        first_cost=fault.pace * first.work / fault.cycle.work,
        cost=fault.pace * later.work / fault.cycle.work,
        estimate_cost=fault.pace * keys.estimator_cost,
        measures_all=not keys.auto.skip_estimates,
    )


def _local_gains(fault: Fault, later: Cycle, rate: float) -> tuple[float, float]:
    """What full multigrid, and then each later cycle, should leave of the lost values' error.

    The first gets about as far as the discretisation does. The second depends on how fine a
    subdomain is, and hardly on the global rate, which the seams between subdomains hold back.
    """
    typical = _ROBUST if fault.scenario.robust else _PLAIN
    finer = _finer(fault)
    first = typical.first_digits + typical.first_a_level * finer
    like_global = rate ** (later.work / fault.cycle.work)
    if later.relaxation <= 1:
        return 10**-first, like_global**_LOCAL_POWER
    digits = typical.digits * typical.share_a_level**finer * later.work
    return 10**-first, max(10**-digits, like_global**typical.most_power)


def _finer(fault: Fault) -> int:
    """By how many levels a subdomain is refined more than four times."""
    mesh = fault.scenario.mesh
    return mesh.coarse_refinements + mesh.levels - 4


def _shortened(cycle: Cycle, sweeps: int) -> Cycle:
    """Short cycles gain as much for their cost as long ones, and risk less time on each."""
    if cycle.smoother == "jacobi" or min(cycle.pre_smoothing, cycle.post_smoothing) < sweeps:
        return cycle
    return replace(cycle, pre_smoothing=sweeps, post_smoothing=sweeps)


def _over_relaxed(cycle: Cycle, most: float = _MOST_OMEGA) -> Cycle:
    """The more sweeps a cycle has, the larger the best ω."""
    if cycle.smoother == "jacobi":
        return cycle
    omega = min(1.15 + 0.025 * (cycle.pre_smoothing + cycle.post_smoothing), most)
    return replace(cycle, relaxation=omega)


def _tuned(cycle: Cycle, fault: Fault, most: float = _MOST_OMEGA) -> Cycle:
    """For the faulty side. A large ω helps with smooth errors, and a coarse subdomain has few."""
    if cycle.smoother == "jacobi":
        return cycle
    omega = _over_relaxed(cycle, most).relaxation
    if not fault.scenario.robust:
        omega -= _OMEGA_A_LEVEL * min(max(1 - _finer(fault), 0), 2)
    return replace(cycle, relaxation=omega, overcorrection=_OVERCORRECTION)
