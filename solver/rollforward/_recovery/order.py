"""A strategy's plan, worked out into all that a rank needs for its part in a recovery."""

import math
from dataclasses import asdict, dataclass, replace

from pydantic import ValidationError

from rollforward._arrays import Ints
from rollforward._recovery.guard import guarded
from rollforward._recovery.runtime import Runtime
from rollforward._scenario.evolution import full_table
from rollforward._scenario.model import Criterion, SolverSettings
from rollforward._scenario.registry import Registered
from rollforward.recovery import Cycle, Fault, Plan, Strategy
from rollforward.recovery._views import Effects

_MOST_CYCLES = 10_000


def cycle_of(settings: SolverSettings) -> Cycle:
    keys = ("smoother", "pre_smoothing", "post_smoothing", "relaxation", "overcorrection", "start")
    return Cycle(shape=settings.cycle, **{key: getattr(settings, key) for key in keys})


def _settings_for(cycle: Cycle, base: SolverSettings) -> SolverSettings:
    keys = asdict(cycle)
    keys["cycle"] = keys.pop("shape")
    try:
        settings = SolverSettings.model_validate(full_table(base) | keys)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"a cycle's {first['loc'][0]}: {first['msg']}") from None
    if not settings.pre_smoothing + settings.post_smoothing:
        raise ValueError("a cycle needs at least one sweep")
    return settings


@dataclass(frozen=True)
class Order:
    registered: Registered
    strategy: Strategy
    fault: Fault
    plan: Plan
    first: SolverSettings
    faulty: SolverSettings
    healthy: SolverSettings
    owner: Ints
    faulty_ranks: list[int]

    @classmethod
    def of(
        cls, run: Runtime, strategy: Strategy, fault: Fault, plan: Plan, faulty_ranks: list[int]
    ) -> "Order":
        """Raises TypeError or ValueError if the plan makes no sense."""
        if not isinstance(plan, Plan):
            raise TypeError(f"recover must return a Plan or None, not {type(plan).__name__}")
        for name in ("faulty_cycles", "healthy_cycles"):
            if not 0 <= (getattr(plan, name) or 0) <= _MOST_CYCLES:
                raise ValueError(f"a plan's {name} must lie between 0 and {_MOST_CYCLES:,}")
        if plan.sigma is not None and not 0 <= plan.sigma < math.inf:
            raise ValueError(f"σ must be a finite number, at least 0, not {plan.sigma}")
        if plan.ended_by not in ("bound", "forecast"):
            raise ValueError('a plan\'s ended_by must be "bound" or "forecast"')
        faulty = plan.faulty or fault.cycle
        healthy = plan.healthy or fault.cycle
        if faulty.start != "zero" or healthy.start != "zero":
            raise ValueError("only a plan's first cycle can start from the coarse levels")
        return cls(
            run.strategy,
            strategy,
            replace(fault, _values=None, _effects=Effects()),
            plan,
            first=_settings_for(plan.first or faulty, run.settings),
            faulty=_settings_for(faulty, run.settings),
            healthy=_settings_for(healthy, run.settings),
            owner=run.state.owner,
            faulty_ranks=faulty_ranks,
        )

    @property
    def lost(self) -> list[int]:
        lost: list[int] = self.fault.lost.tolist()
        return lost

    @property
    def kappa(self) -> float:
        return self.fault.scenario.recovery.kappa

    @property
    def criterion(self) -> Criterion:
        return self.fault.scenario.recovery.criterion

    @property
    def healthy_cycles(self) -> float:
        return math.inf if self.plan.healthy_cycles is None else self.plan.healthy_cycles

    @property
    def effects(self) -> Effects:
        return self.fault._effects

    def recouple(self, estimates: list[float]) -> bool:
        with guarded(self.registered):
            return bool(self.strategy.recouple(self.fault, tuple(estimates)))

    def wants_estimate(self, estimates: list[float]) -> bool:
        with guarded(self.registered):
            return bool(self.strategy.wants_estimate(self.fault, tuple(estimates)))

    def cost(self, settings: SolverSettings, measured: bool) -> float:
        """The modelled time of a faulty cycle, and of what the strategy has charged before it."""
        keys = self.fault.scenario.recovery
        pace = len(self.fault.lost) / keys.helpers_for(len(self.fault.lost))
        cost = pace * cycle_of(settings).work / cycle_of(self.healthy).work
        if measured and self.plan.faulty_cycles is None:
            cost += pace * keys.estimator_cost
        cost += self.effects.charged
        self.effects.charged = 0.0
        return cost
