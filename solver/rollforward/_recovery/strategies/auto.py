"""Recovery with nothing to tune: a faster faulty solver, and a forecast in place of κσ."""

from dataclasses import replace

import numpy as np

from rollforward._arrays import Flags, Floats
from rollforward._multigrid.work import cycle_work
from rollforward._records.results import Recovery
from rollforward._recovery.bounds import global_mean, local_maximum
from rollforward._recovery.forecast import Forecast
from rollforward._recovery.plan import Plan
from rollforward._recovery.strategies.adaptive import Adaptive
from rollforward._scenario.model import SolverSettings

# How the faulty side's gains compare with the global cycle's, as powers of them.
_FULL_MULTIGRID_POWER = 2.5
_OVER_RELAXED_POWER = 1.5


class Auto(Adaptive):
    def after_estimate(self) -> None:
        """Each subdomain remembers its own estimate at cycle 0: the size of its solution."""
        if self.run.state.cycle == 0:
            self.run.state.kept = self.run.state.stored.copy()

    def sigma(self) -> float | None:
        survivors = self.run.surviving_estimates()
        return local_maximum(survivors) if len(survivors) else None

    def plan(self, record: Recovery) -> Plan | None:
        parts, plan = self.settings.auto, self.plan_to_bound(record)
        first = later = healthy = plan.healthy_solver
        if parts.short_cycles:
            first, later = _shortened(first, 1), _shortened(later, 2)
        if parts.over_relax:
            first, later = _over_relaxed(first), _over_relaxed(later)
        if parts.full_multigrid:
            first = first.model_copy(update={"start": "fmg"})
        if parts.over_relax_healthy:
            healthy = _over_relaxed(healthy)
        plan = replace(plan, first_solver=first, faulty_solver=later, healthy_solver=healthy)
        if not parts.forecast:
            return plan
        record.sigma = None
        forecast = self._forecast(plan)
        if forecast is None or forecast([]):
            return None
        return replace(plan, stop=forecast, measures=forecast.wants_estimate)

    def _forecast(self, plan: Plan) -> Forecast | None:
        run, state, parts = self.run, self.run.state, self.settings.auto
        root = run.multigrid.unknowns**0.5
        steps = [step for step in state.result.history if step.phase == "global"]
        first_fault = state.result.recoveries[0].after_cycle
        values = [step[plan.criterion] for step in steps[: max(first_fault, 1) + 1]]
        near = self._neighbours()
        if len(values) < 2 or not all(values) or not near.any():
            return None  # Nothing has been computed yet, so nothing is lost.

        def around(estimates: Floats) -> float:
            return float(np.sqrt(np.square(estimates[near]).mean() * len(state.recovering)))

        rate, first_rate = min(values[-1] / values[-2], 0.99), min(values[1] / values[0], 0.99)
        if run.scenario.solver.start != "zero":
            first_rate **= 1 / _FULL_MULTIGRID_POWER
        faster = plan.faulty_solver.relaxation > run.scenario.solver.relaxation
        first_work, work = (
            cycle_work(solver) / cycle_work(run.scenario.solver)
            for solver in (plan.first_solver, plan.faulty_solver)
        )
        first_power = first_work**0.5 + parts.full_multigrid * (_FULL_MULTIGRID_POWER - 1)
        on_clock = replace(plan, pace=self._pace(plan))
        return Forecast(
            history=tuple(root * value for value in values),
            target=run.scenario.solver.tolerance * root * values[0],
            healthy_error=global_mean(run.surviving_estimates()),
            interface_error=around(state.stored),
            lost_error=around(np.asarray(state.kept)),
            first_gain=first_rate**first_power,
            gain=rate ** (work**0.5 * (_OVER_RELAXED_POWER if faster else 1)),
            first_cost=on_clock.cost(plan.first_solver),
            cost=on_clock.cost(plan.faulty_solver),
            estimate_cost=on_clock.pace * plan.estimator_cost,
            measures_all=not parts.skip_estimates,
            max_cycles=run.scenario.solver.max_cycles,
        )

    def _neighbours(self) -> Flags:
        """The subdomains that touch the lost ones and still have their estimates."""
        run, mesh = self.run, self.run.whole.mesh
        touched = mesh.topology.touched_by(run.whole.blocks_of(run.state.recovering))
        near = np.bincount(mesh.subdomain, touched[mesh.cells].any(axis=1)) > 0
        return near & ~np.isnan(run.state.stored) & (run.multigrid.domain.master_nodes > 0)

    def _pace(self, plan: Plan) -> float:
        """A faulty cycle's time, in global cycles."""
        run = self.run
        if run.scenario.clock == "modelled":
            return plan.pace
        helpers = min(self.settings.superman, len(run.job.world.members))
        share = float(run.whole.blocks_of(run.state.recovering).mean())
        return share * len(run.state.workers) / helpers


def _shortened(solver: SolverSettings, sweeps: int) -> SolverSettings:
    """Short cycles gain as much for their cost as long ones, and risk less time on each."""
    if solver.smoother == "jacobi" or min(solver.pre_smoothing, solver.post_smoothing) < sweeps:
        return solver
    return solver.model_copy(update={"pre_smoothing": sweeps, "post_smoothing": sweeps})


def _over_relaxed(solver: SolverSettings) -> SolverSettings:
    """The more sweeps a cycle has, the larger the best ω."""
    if solver.smoother == "jacobi":
        return solver
    omega = min(1.15 + 0.025 * (solver.pre_smoothing + solver.post_smoothing), 1.35)
    return solver.model_copy(update={"relaxation": max(omega, solver.relaxation)})
