"""The paper's strategy: re-couple when η_F < κσ."""

from dataclasses import dataclass

import numpy as np

from rollforward._records.results import Ending, Recovery
from rollforward._recovery.bounds import BOUNDS, global_mean
from rollforward._recovery.plan import Plan, has_stalled
from rollforward._recovery.strategies.base import Decoupling


@dataclass(frozen=True)
class _BelowBound:
    threshold: float
    max_cycles: int

    def __call__(self, indicators: list[float]) -> Ending | None:
        if indicators and indicators[-1] < self.threshold:
            return "bound"
        return "stall" if has_stalled(indicators, self.max_cycles) else None


class Adaptive(Decoupling):
    def sigma(self) -> float | None:
        survivors = self.run.surviving_estimates()
        return BOUNDS[self.settings.strategy](survivors) if len(survivors) else None

    def plan(self, record: Recovery) -> Plan | None:
        return self.plan_to_bound(record)

    def plan_to_bound(self, record: Recovery) -> Plan:
        record.sigma = self.sigma()
        threshold = self.settings.kappa * (record.sigma or 0.0)
        return self.plain_plan(_BelowBound(threshold, self.run.scenario.solver.max_cycles))


class OwnValue(Adaptive):
    """σ is the lost subdomains' own value, which takes a checkpoint of one number each."""

    def after_estimate(self) -> None:
        self.run.state.kept = self.run.state.stored.copy()

    def sigma(self) -> float:
        return global_mean(np.asarray(self.run.state.kept)[self.run.state.recovering])
