"""Run the runs of a study one after another, so that none disturbs another's timings."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import rollforward
from rollforward._errors import ScenarioError
from rollforward._records.events import Event
from rollforward._records.results import Result
from rollforward._scenario.identity import content_hash, is_deterministic
from rollforward._scenario.model import Scenario
from rollforward._scenario.study import StudyPlan
from rollforward_ui._runs import Run


@dataclass(frozen=True)
class StudyOutcome:
    plan: StudyPlan
    runs: list[Run]
    """In the order of `plan.runs`, ready for figures and tables."""

    @cached_property
    def results(self) -> list[Result]:
        return [run.result for run in self.runs]

    def to_dict(self) -> dict[str, Any]:
        """As the API gives a study, but with each run's whole result."""

        def id_of(index: int | None) -> str | None:
            return None if index is None else self.results[index].id

        runs = [
            run.result.to_dict()
            | {
                "label": planned.label,
                "role": planned.role,
                "values": planned.values,
                "twin": id_of(planned.twin),
                "no_recovery": id_of(planned.no_recovery),
                "delay": run.delay,
                "whole_cycle_delay": run.whole_cycle_delay,
            }
            for planned, run in zip(self.plan.runs, self.runs, strict=True)
        ]
        return {"name": self.plan.name, "status": "done", "axes": self.plan.axes, "runs": runs}


def _refused(scenario: Scenario, error: ScenarioError) -> Result:
    return Result(id=str(uuid.uuid4()), scenario=scenario, status="failed", reason=str(error))


def run_study(
    plan: StudyPlan,
    *,
    on_event: Callable[[int, Event], None] | None = None,
    on_result: Callable[[int, Result], None] | None = None,
    known: dict[str, Result] | None = None,
    keep_arrays: bool = False,
) -> StudyOutcome:
    """`known` carries deterministic results, without arrays, from one study to the next.

    With `keep_arrays`, runs also hold their per-subdomain estimates and their slices.
    """
    known = {} if known is None else known
    runs: list[Run] = []
    events: list[Event] = []

    def note(index: int, event: Event) -> None:
        if keep_arrays:
            events.append(event)
        if on_event:
            on_event(index, event)

    for index, planned in enumerate(plan.runs):
        events.clear()
        key = content_hash(planned.scenario)
        if key in known and not keep_arrays:
            result = known[key].model_copy(update={"scenario": planned.scenario})
        else:
            try:
                result = rollforward.solve(planned.scenario, on_event=partial(note, index))
            except ScenarioError as error:
                # A mistake in one combination must not cost the results of the others.
                if planned.role != "variant" or not runs:
                    raise
                result = _refused(planned.scenario, error)
            if is_deterministic(planned.scenario) and result.status != "failed":
                known[key] = result
        runs.append(Run.from_events(result, events, planned.label, None, planned.values))
        if on_result:
            on_result(index, result)
    twins = [None if planned.twin is None else runs[planned.twin].result for planned in plan.runs]
    return StudyOutcome(plan, [replace(run, twin=t) for run, t in zip(runs, twins, strict=True)])
