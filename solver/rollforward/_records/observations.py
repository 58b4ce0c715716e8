"""A run as one row of a results table: its scenario's keys, and the figures that came out."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from rollforward._records.costs import calm_cost, core_time
from rollforward._records.delays import delay, has_unplanned_fault
from rollforward._records.results import Recovery, Result, Step, Summary
from rollforward._scenario.evolution import full_table
from rollforward._scenario.model import Scenario
from rollforward._scenario.study import is_own_twin

OWN_FIGURE = "figures."
"""Begins the name of a metric that a strategy has recorded."""


class Metric(NamedTuple):
    title: str
    is_cost: bool = True
    """Less is better."""
    on_clock: bool = False
    """In cycles or in seconds, by the run's clock."""


METRICS = {
    "delay": Metric("delay", on_clock=True),
    "whole_cycle_delay": Metric("whole-cycle delay", on_clock=True),
    "crossing": Metric("crossing", on_clock=True),
    "calm_cost": Metric("cost without a fault", on_clock=True),
    "core_time": Metric("core time", on_clock=True),
    "protection_bytes": Metric("bytes held"),
    "protection_traffic": Metric("bytes copied"),
    "cycles": Metric("global cycles"),
    "recoveries": Metric("faults that struck", is_cost=False),
    "faulty_cycles": Metric("faulty cycles n_F", is_cost=False),
    "healthy_cycles": Metric("healthy cycles n_I", is_cost=False),
    "seconds": Metric("solve in s"),
    "setup_seconds": Metric("set-up in s"),
    "error_max": Metric("largest error", is_cost=False),
    "dofs": Metric("unknowns", is_cost=False),
    "subdomains": Metric("subdomains", is_cost=False),
    "eigenvalue_min": Metric("λ_min", is_cost=False),
    "eigenvalue_max": Metric("λ_max", is_cost=False),
}


def metric_named(name: str) -> Metric:
    return METRICS.get(name) or Metric(name.removeprefix(OWN_FIGURE), is_cost=False)


def clock_unit(scenario: Scenario) -> str:
    return "s" if scenario.clock == "wall" else "cycles"


def dotted_keys(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys with their values; `faults` gives its length, then `faults.0.at` and so on."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{prefix}{name}.")
        elif name == "faults" and not prefix:
            yield name, len(value)
            yield from dotted_keys(dict(enumerate(value)), "faults.")
        else:
            yield f"{prefix}{name}", value


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """Every key of a scenario, also those that a dump leaves out at their defaults."""
    return dict(dotted_keys(full_table(scenario)))


def own_figures(recoveries: Sequence[Recovery]) -> dict[str, float]:
    """A strategy's figures as metrics: each is the mean over the recoveries that have it."""
    values: dict[str, list[float]] = {}
    for name, value in (item for each in recoveries for item in each.figures.items()):
        if value is not None:
            values.setdefault(OWN_FIGURE + name, []).append(value)
    return {name: math.fsum(it / len(each) for it in each) for name, each in values.items()}


def on_one_scale(step: Step, dofs: int | None) -> dict[str, float | None]:
    """A step's norms as root mean squares over all unknowns, and η_F apart.

    A healthy step has none: it averages over its own unknowns, whose number is not recorded.
    """
    divisor = {"faulty": math.sqrt(dofs or 1), "healthy": None}.get(step.phase, 1.0)

    def scaled(norm: float | None) -> float | None:
        return None if norm is None or divisor is None else norm / divisor

    return {
        "estimate_rms": scaled(step.estimate),
        "residual_rms": scaled(step.residual),
        "eta_f": step.estimate if step.phase == "faulty" else None,
    }


@dataclass(eq=False)
class Observation:
    """What statistics need of a run. It has no history, so that thousands load quickly."""

    id: str
    label: str
    scenario: Scenario
    summary: Summary
    recoveries: Sequence[Recovery] = ()
    end: float | None = None
    """The time of its last step."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """Where it lies on its study's axes."""
    twin: "Observation | None" = None
    no_recovery: "Observation | None" = None
    struck_on_request: bool = False
    protection_times: Sequence[float] = ()

    @classmethod
    def of(cls, result: Result, label: str = "", **more: Any) -> "Observation":
        end = result.history[-1].time if result.history else None
        more["protection_times"] = result.protection_times
        return cls(result.id, label, result.scenario, result, result.recoveries, end, **more)

    @property
    def struck(self) -> bool:
        """Whether it met a fault that its scenario does not hold, and so is no sample of that."""
        return self.struck_on_request or has_unplanned_fault(self.scenario, self.recoveries)

    @cached_property
    def settings(self) -> dict[str, Any]:
        return settings_of(self.scenario)

    @cached_property
    def metrics(self) -> dict[str, float | None]:
        twin = self.twin or (self if is_own_twin(self.scenario) else None)
        late = delay(self.summary, twin.summary, len(twin.recoveries)) if twin else None
        whole = None
        if twin and late is not None and self.end is not None and twin.end is not None:
            whole = self.end - twin.end
        calm = calm_cost(self.summary, self.protection_times, twin.summary) if twin else None
        computed = {
            "delay": late,
            "whole_cycle_delay": whole,
            "calm_cost": calm,
            "core_time": core_time(self.scenario, self.summary, self.recoveries),
            "recoveries": len(self.recoveries),
            "faulty_cycles": sum(each.faulty_cycles for each in self.recoveries),
            "healthy_cycles": math.fsum(each.healthy_cycles for each in self.recoveries),
        }
        standard = {
            name: computed[name] if name in computed else self.summary[name] for name in METRICS
        }
        return standard | own_figures(self.recoveries)

    def value_of(self, key: str) -> Any:
        """Of an axis, a scenario key or a metric; None if the run has no such thing."""
        if key in self.values:
            return self.values[key]
        return self.settings[key] if key in self.settings else self.metrics.get(key)


def metrics_of(runs: Iterable[Observation]) -> list[str]:
    """The standard metrics, and then those that the runs' strategies have recorded."""
    return list(dict.fromkeys([*METRICS, *(name for run in runs for name in run.metrics)]))


def varied_keys(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys on which scenarios disagree. One that lacks a key, such as a fault's, has no say."""
    first: dict[str, Any] = {}
    varied: dict[str, bool] = {}
    for table in settings:
        for key, value in table.items():
            varied[key] = varied.get(key, False) or first.setdefault(key, value) != value
    # A name that only some have, such as a plug-in's option, is a difference too.
    return [
        key
        for key in varied
        if key != "name"
        and (varied[key] or (_is_users(key) and not all(key in table for table in settings)))
    ]


def _is_users(key: str) -> bool:
    return key.startswith(("problem.", "recovery.options."))
