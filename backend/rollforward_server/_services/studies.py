"""Reading studies."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session, joinedload

from rollforward._facade.records import Summary, delay
from rollforward_server._services.errors import NotFound
from rollforward_server._services.paging import Paging
from rollforward_server._services.views import Page, StudyDetail, StudyItem, StudyRun
from rollforward_server._storage.tables import Member, Run, RunEvent, Study


class StudyQuery(Paging):
    q: str = Field("", max_length=200, description="A part of the name.")
    binned: bool = Field(False, description="Look in the bin instead.")


def study_row(session: Session, study_id: str) -> Study:
    study = session.scalar(select(Study).filter_by(id=study_id))
    if study is None:
        raise NotFound(f"There is no study {study_id!r:.60}.")
    return study


def members_of(session: Session, study: Study) -> Sequence[Member]:
    # A page asks for a large study again and again, and does not need each run's scenario.
    lean = joinedload(Member.run).defer(Run.scenario).defer(Run.given)
    query = select(Member).filter_by(study_number=study.number).order_by(Member.position)
    return session.scalars(query.options(lean)).all()


def get_study(session: Session, study_id: str) -> StudyDetail:
    study = study_row(session, study_id)
    members = members_of(session, study)
    summaries = [Summary.model_validate(member.run, from_attributes=True) for member in members]
    of_study = select(Member.run_number).filter_by(study_number=study.number)
    last_recoveries = session.execute(
        select(RunEvent.run_number, func.max(RunEvent.position))
        .where(RunEvent.run_number.in_(of_study), RunEvent.kind == "recovery")
        .group_by(RunEvent.run_number)
    )
    faults = Counter({number: index + 1 for number, index in last_recoveries})

    def delay_of(member: Member) -> float | None:
        twin = members[member.position if member.twin is None else member.twin]
        own = summaries[member.position]
        return delay(own, summaries[twin.position], faults[twin.run_number])

    runs = [
        StudyRun(
            **dict(summary),
            id=member.run.id,
            label=member.label,
            role=member.role,
            values=member.values,
            twin=None if member.twin is None else members[member.twin].run.id,
            no_recovery=None if member.no_recovery is None else members[member.no_recovery].run.id,
            delay=delay_of(member),
            faults=faults[member.run_number],
            struck=member.run.struck,
        )
        for member, summary in zip(members, summaries, strict=True)
    ]
    counts = Counter[str](run.status for run in runs)
    return StudyDetail(**_overview(study, counts), given=study.given, runs=runs)


def list_studies(session: Session, query: StudyQuery) -> Page[StudyItem]:
    matching = select(Study).filter_by(binned=query.binned).order_by(Study.number.desc())
    if query.q:
        matching = matching.where(Study.name.icontains(query.q, autoescape=True))
    studies = session.scalars(matching.offset(query.offset).limit(query.limit + 1)).all()
    counts: dict[int, dict[str, int]] = {study.number: {} for study in studies}
    for number, status, count in session.execute(
        select(Member.study_number, Run.status, func.count())
        .join(Run)
        .where(Member.study_number.in_(counts))
        .group_by(Member.study_number, Run.status)
    ):
        counts[number][status] = count
    return query.page([StudyItem(**_overview(study, counts[study.number])) for study in studies])


def _overview(study: Study, counts: Mapping[str, int]) -> dict[str, Any]:
    if set(counts) == {"queued"}:
        status = "queued"
    else:
        status = "running" if "queued" in counts or "running" in counts else "done"
    names = ("id", "name", "axes", "owner", "cancelled", "binned", "created_at")
    return {name: getattr(study, name) for name in names} | {"status": status, "counts": counts}
