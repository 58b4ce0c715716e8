"""The pages Compare and Study."""

from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from sqlalchemy.orm import Session

from rollforward_server._api.access import TheArchive, Viewer
from rollforward_server._pages.loading import results_by_id, with_fault_estimates, with_twins
from rollforward_server._pages.rendering import page, root_of
from rollforward_server._services.search import RunQuery, search_runs
from rollforward_server._services.stream import latest_event
from rollforward_server._services.studies import get_study
from rollforward_server._services.views import StudyDetail
from rollforward_ui._figures import delay_map
from rollforward_ui._figures.curves import Against, Quantity
from rollforward_ui._overlay import MOST_DISTRIBUTIONS, Overlay
from rollforward_ui._runs import Run, is_unfinished
from rollforward_ui._sweep import Sweep
from rollforward_ui._tables import sweep_table

router = APIRouter()
_RUNS_A_PAGE = 250
_MOST_STREAMED = 100
"""More would make the stream's address too long for some proxies; the page polls as well."""


def _overlay(session: Session, runs: list[Run], quantity: Quantity, against: Against) -> Overlay:
    faulty = [run for run in runs if run.result.recoveries][:MOST_DISTRIBUTIONS]
    loaded = {run: with_fault_estimates(session, run) for run in faulty}
    return Overlay([loaded.get(run, run) for run in runs], quantity, against)


@router.get("/compare")
def compare_page(
    request: Request,
    archive: TheArchive,
    user: Viewer,
    run: Annotated[list[str], Query(max_length=1000, default_factory=list)],
    quantity: Quantity = "estimate",
    against: Against = "time",
) -> Response:
    root = root_of(request)
    with archive.read() as session:
        runs = with_twins(session, run, root)
        overlay = _overlay(session, runs, quantity, against)
        recent = search_runs(session, RunQuery(limit=20)).items
        after = latest_event(session)
    ids = [each.result.id for each in runs]
    unfinished = [each.result.id for each in runs if is_unfinished(each.result)]
    streamed = urlencode({"run": unfinished[:_MOST_STREAMED]}, doseq=True)
    return page(
        request,
        user,
        "compare.html",
        runs=runs,
        ids=ids,
        selection=urlencode({"run": ids}, doseq=True),
        overlay=overlay,
        offers=[offer for offer in recent if offer.id not in ids],
        live=bool(unfinished),
        stream=streamed and f"{root}/api/v1/events?{streamed}",
        after=after,
    )


@router.get("/studies/{id}")
def study_page(
    id: str,
    request: Request,
    archive: TheArchive,
    user: Viewer,
    quantity: Quantity = "estimate",
    against: Against = "time",
    offset: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    root = root_of(request)
    with archive.read() as session:
        study = get_study(session, id)
        runs = _runs_in_view(session, study, request)
        overlay = _overlay(session, runs[offset : offset + _RUNS_A_PAGE], quantity, against)
        after = latest_event(session)
    has_delays = any(member.twin for member in study.runs)
    sweep = Sweep(runs, study.axes, **_view(request)) if study.axes and has_delays else None
    live = study.status != "done"
    return page(
        request,
        user,
        "study.html",
        study=study,
        dofs={member.dofs for member in study.runs if member.dofs},
        overlay=overlay,
        sweep=sweep,
        delay_map=sweep and delay_map(sweep),
        sweep_table=sweep and sweep_table(sweep),
        offset=offset,
        limit=_RUNS_A_PAGE,
        next_offset=offset + _RUNS_A_PAGE if offset + _RUNS_A_PAGE < len(runs) else None,
        live=live,
        stream=live and f"{root}/api/v1/studies/{study.id}/events",
        after=after,
    )


def _view(request: Request) -> dict[str, Any]:
    """Which axes the address lays out, and where it holds the others: `at.KEY=INDEX`."""
    given = request.query_params
    held = {
        name.removeprefix("at."): int(index)
        for name, index in given.items()
        if name.startswith("at.") and index.isdecimal() and len(index) < 10
    }
    return {"across": given.get("across"), "down": given.get("down"), "held": held}


def _runs_in_view(session: Session, study: StudyDetail, request: Request) -> list[Run]:
    members = study.runs
    if study.axes and any(member.twin for member in members):
        layout = Sweep([], study.axes, **_view(request))
        members = [member for member in members if layout.covers(member.values)]
    results = results_by_id(session, [id for each in members for id in (each.id, each.twin)])
    return [
        Run(
            results[member.id],
            member.label,
            results.get(member.twin or ""),
            member.values,
            link=f"{root_of(request)}/runs/{member.id}",
        )
        for member in members
    ]
