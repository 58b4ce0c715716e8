"""`rollforward.run_study`: a study's runs one after another, so none disturbs another's timings."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

from rollforward._errors import ScenarioError
from rollforward._records.events import Event
from rollforward._records.observations import Observation
from rollforward._records.results import Result, Summary
from rollforward._records.statistics import Statistics, summarise
from rollforward._run.journal import Listener
from rollforward._run.runner import Runner
from rollforward._run.sharing import LOOK_AHEAD
from rollforward._run.solving import launched_processes, solve
from rollforward._scenario.identity import content_hash, is_deterministic
from rollforward._scenario.loading import load_scenario
from rollforward._scenario.model import Scenario
from rollforward._scenario.reading import anchor_paths, read_table
from rollforward._scenario.study import Role, StudyPlan, plan_study
from rollforward._scenario.tables import plain_table

Study = Scenario | Mapping[str, Any] | str | PathLike[str]


@dataclass(frozen=True, eq=False)
class StudyRun:
    """One run of a study. Fields read as `run.delay` or as `run["delay"]`."""

    label: str
    role: Role
    """Each combination is a "variant"; its twins are "fault-free" and "no-recovery"."""
    values: dict[str, Any]
    """Its value on each axis."""
    delay: float | None
    """Its crossing less its fault-free twin's; None unless both converged."""
    result: Result = field(repr=False)
    _observation: Observation = field(repr=False)

    def __getitem__(self, name: str) -> Any:
        if name not in ("label", "role", "values", "delay", "result"):
            raise KeyError(name)
        return getattr(self, name)


@dataclass(frozen=True, eq=False)
class StudyResult:
    """What `run_study` gives back."""

    name: str
    axes: dict[str, list[Any]]
    """The values of each varied key."""
    runs: list[StudyRun]
    """The twins, and then every combination."""

    def frame(self) -> Any:
        """A pandas frame with a row for each run, and a column for each figure and scenario key.

        Example:
            >>> study.frame()[["label", "recovery.kappa", "delay"]]
        """
        import pandas

        return pandas.DataFrame(
            {"id": run.result.id, "name": run.result.scenario.name}
            | self._place_of(run)
            | run.result.model_dump(include=set(Summary.model_fields))
            | run._observation.metrics
            | run._observation.settings
            for run in self.runs
        )

    def summary(self, metric: str = "delay", by: str | Sequence[str] | None = None) -> Statistics:
        """Means with 95% intervals, and strategies compared in pairs on the same seeds.

        Args:
            metric: A figure of each run, such as "delay", "cycles" or "error_max".
            by: The keys to group by; unset, every axis but `random_faults.seed`.

        Example:
            >>> for group in study.summary("delay", by="recovery.strategy").groups:
            ...     print(group.keys, group.mean, group.low, group.high, group.best)
        """
        return summarise(self._variants, metric, [by] if isinstance(by, str) else by)

    def to_dict(self) -> dict[str, Any]:
        """As the API gives a study, but with each run's whole result."""
        runs = [run.result.to_dict() | self._place_of(run) for run in self.runs]
        return {"name": self.name, "status": "done", "axes": self.axes, "runs": runs}

    @cached_property
    def _variants(self) -> list[Observation]:
        return [run._observation for run in self.runs if run.role == "variant"]

    @staticmethod
    def _place_of(run: StudyRun) -> dict[str, Any]:
        seen = run._observation
        return {
            "label": run.label,
            "role": run.role,
            "values": run.values,
            "twin": seen.twin and seen.twin.id,
            "no_recovery": seen.no_recovery and seen.no_recovery.id,
            "delay": run.delay,
            "whole_cycle_delay": seen.metrics["whole_cycle_delay"],
            "faults": len(seen.recoveries),
            "struck": seen.struck,
        }


def run_study(
    study: Study | StudyPlan,
    *,
    on_event: Callable[[int, Event], None] | None = None,
    on_result: Callable[[int, Result], None] | None = None,
    _known: dict[str, Result] | None = None,
) -> StudyResult:
    """Run every combination of a study's `vary` table, with the twins that delays need.

    With no `vary`, it compares fault-free, no recovery, GRB and LRB. No server is needed.

    Args:
        study: A mapping, a Scenario, or the path of a TOML, JSON or YAML file.
        on_event: Called with a run's index and each of its events, as they happen.
        on_result: Called with a run's index and its result, when it has ended.

    Raises:
        ScenarioError: For bad input. A mistake that shows only once a later combination runs
            gives that run the status "failed" instead, so that the others are not lost.

    Example:
        >>> import rollforward
        >>> vary = {"recovery.kappa": [0.1, 1, 10]}
        >>> study = rollforward.run_study({"mesh": {"levels": 1}, "faults": [{}], "vary": vary})
        >>> for run in study.runs:
        ...     print(run.label, run.delay, run.result.cycles)
    """
    plan = study if isinstance(study, StudyPlan) else plan_study(_table(study))
    known = {} if _known is None else _known  # Deterministic results of earlier studies.
    results: list[Result] = []
    with Runner(many=True) as runner:
        for index, planned in enumerate(plan.runs):
            scenario = planned.scenario
            key = content_hash(scenario)
            if key in known:
                result = known[key].model_copy(update={"scenario": scenario})
            else:
                later = [run.scenario for run in plan.runs[index + 1 : index + 1 + LOOK_AHEAD]]
                try:
                    result = _solve(runner, scenario, on_event and partial(on_event, index), later)
                except ScenarioError as error:
                    if planned.role != "variant" or not results:
                        raise
                    failed: dict[str, Any] = {"status": "failed", "reason": str(error)}
                    result = Result(id=str(uuid.uuid4()), scenario=scenario, **failed)
                if is_deterministic(scenario) and result.status != "failed":
                    known[key] = result
            results.append(result)
            if on_result:
                on_result(index, result)
    return _assembled(plan, results)


def _solve(
    runner: Runner, scenario: Scenario, on_event: Listener | None, later: list[Scenario]
) -> Result:
    if launched_processes() > 1:  # The caller's own mpiexec has started the ranks already.
        return solve(scenario, on_event=on_event)
    return runner.solve(load_scenario(scenario), on_event, later=later)


def _table(study: Study) -> dict[str, Any]:
    if isinstance(study, str | PathLike):
        return read_table(study)
    return dict(anchor_paths(plain_table(study), Path.cwd()))


def _assembled(plan: StudyPlan, results: list[Result]) -> StudyResult:
    seen = [
        Observation.of(result, planned.label, values=planned.values)
        for planned, result in zip(plan.runs, results, strict=True)
    ]
    runs = []
    for planned, result, own in zip(plan.runs, results, seen, strict=True):
        own.twin = None if planned.twin is None else seen[planned.twin]
        own.no_recovery = None if planned.no_recovery is None else seen[planned.no_recovery]
        delay = own.metrics["delay"]
        runs.append(StudyRun(planned.label, planned.role, planned.values, delay, result, own))
    return StudyResult(plan.name, plan.axes, runs)
