"""The paper's predecessor: n_F and n_I are chosen beforehand."""

from dataclasses import dataclass, replace

from rollforward._records.results import Ending, Recovery
from rollforward._recovery.plan import Plan
from rollforward._recovery.strategies.base import Decoupling


@dataclass(frozen=True)
class _AfterCount:
    cycles: int

    def __call__(self, indicators: list[float]) -> Ending | None:
        return "count" if len(indicators) >= self.cycles else None


class Fixed(Decoupling):
    def plan(self, record: Recovery) -> Plan:
        plan = self.plain_plan(_AfterCount(self.settings.faulty_cycles))
        # Its estimates are for the plots alone, so the clock does not charge them.
        return replace(plan, estimator_cost=0.0, healthy_cycles=self.settings.healthy_cycles)
