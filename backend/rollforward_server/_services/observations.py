"""Runs as statistics take them: with their twins, and without their histories."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import select
from sqlalchemy.orm import Session, defer

from rollforward._facade.records import Observation, Statistics, Summary, summarise
from rollforward._facade.scenarios import STUDY_RUNS, Scenario
from rollforward_server._services.errors import TooLarge
from rollforward_server._services.search import Phrase, RunQuery, matching_numbers
from rollforward_server._services.studies import members_of, study_row
from rollforward_server._storage.tables import Run, RunEvent
from rollforward_server._storage.twins import find_twins, recoveries_of


class SummaryQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    metric: Phrase = Field("delay", description="A figure of each run, such as delay or cycles.")
    by: list[Phrase] = Field(
        [], max_length=20, description="Keys to group by; with none, every axis but the seed."
    )


def summary_of(session: Session, study_id: str, query: SummaryQuery) -> Statistics:
    return summarise(variants_of(session, study_id), query.metric, query.by or None)


def variants_of(session: Session, study_id: str) -> list[Observation]:
    members = members_of(session, study_row(session, study_id))
    by_number = _observe(session, {member.run_number for member in members})
    # A study may hold one run in several places.
    seen = [replace(by_number[it.run_number], label=it.label, values=it.values) for it in members]
    for member, own in zip(members, seen, strict=True):
        own.twin = None if member.twin is None else seen[member.twin]
        own.no_recovery = None if member.no_recovery is None else seen[member.no_recovery]
    return [own for member, own in zip(members, seen, strict=True) if member.role == "variant"]


def found_by(session: Session, query: RunQuery) -> list[Observation]:
    """All that a search finds, oldest first. With a `study`, only its combinations."""
    whole = query.model_copy(update={"limit": STUDY_RUNS, "offset": 0, "sort": "arrival"})
    numbers = matching_numbers(session, whole)
    if len(numbers) > STUDY_RUNS:
        raise TooLarge(f"The search finds over {STUDY_RUNS:,} runs. Add a filter.")
    if query.study is not None:
        ids = set(session.scalars(select(Run.id).where(Run.number.in_(numbers))))
        return [run for run in variants_of(session, query.study) if run.id in ids]
    by_number = _observe(session, numbers)
    runs = [by_number[number] for number in numbers]
    twin_ids = find_twins(session, [run.id for run in runs])
    twin_numbers = session.scalars(select(Run.number).where(Run.id.in_(set(twin_ids.values()))))
    twins = {twin.id: twin for twin in _observe(session, twin_numbers).values()}
    for run in runs:
        run.twin = twins.get(twin_ids.get(run.id, ""))
    return runs


def _observe(session: Session, wanted: Iterable[int]) -> dict[int, Observation]:
    numbers: Sequence[int] = list(wanted)
    recoveries = recoveries_of(session, numbers)
    endings = select(RunEvent.run_number, RunEvent.body).where(
        RunEvent.run_number.in_(numbers), RunEvent.kind == "finished"
    )
    finished = {number: json.loads(body) for number, body in session.execute(endings)}
    last_step = (RunEvent.kind == "step") & (RunEvent.position == Run.steps - 1)
    rows = session.execute(
        select(Run, RunEvent.body)
        .outerjoin(RunEvent, (RunEvent.run_number == Run.number) & last_step)
        .where(Run.number.in_(numbers))
        .options(defer(Run.given))
        .execution_options(populate_existing=True)
    )
    return {
        run.number: Observation(
            run.id,
            run.name or f"run {run.id[:8]}",
            Scenario.model_validate(run.scenario),
            Summary.model_validate(run, from_attributes=True),
            recoveries[run.number],
            json.loads(step)["step"]["time"] if step else None,
            struck_on_request=run.struck,
            protection_times=finished.get(run.number, {}).get("protection_times", ()),
        )
        for run, step in rows
    }
