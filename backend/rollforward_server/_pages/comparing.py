"""The pages Compare and Study."""

from functools import partial
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from sqlalchemy.orm import Session

from rollforward_server._api.access import TheArchive, Viewer
from rollforward_server._pages.exploring import MESH, linker, name_meshes
from rollforward_server._pages.loading import results_by_id, with_fault_estimates, with_twins
from rollforward_server._pages.rendering import page, root_of
from rollforward_server._services.naming import MOST_RUNS, numbers_of, shortened, spelled_out
from rollforward_server._services.observations import variants_of
from rollforward_server._services.search import RunQuery, search_runs
from rollforward_server._services.stream import latest_event
from rollforward_server._services.studies import get_study
from rollforward_server._services.views import StudyRun
from rollforward_server._storage.twins import solver_versions
from rollforward_ui import (
    MOST_DISTRIBUTIONS,
    Against,
    Layout,
    Overlay,
    Quantity,
    Run,
    error_orders,
    is_unfinished,
    sweep_parts,
)

router = APIRouter()
_RUNS_A_PAGE = 250
_NO_RESULT = ("failed", "cancelled", "not_converged")
_MOST_STREAMED = 100
"""More would make the stream's address too long for some proxies; the page polls as well."""


def _overlay(
    session: Session, runs: list[Run], quantity: Quantity, against: Against, complete: bool = True
) -> Overlay:
    faulty = [run for run in runs if run.result.recoveries][:MOST_DISTRIBUTIONS]
    loaded = {run: with_fault_estimates(session, run) for run in faulty}
    return Overlay([loaded.get(run, run) for run in runs], quantity, against, complete)


@router.get("/compare")
def compare_page(
    request: Request,
    archive: TheArchive,
    user: Viewer,
    run: Annotated[list[str], Query(max_length=MOST_RUNS, default_factory=list)],
    quantity: Quantity = "estimate",
    against: Against = "time",
) -> Response:
    root = root_of(request)
    with archive.read() as session:
        runs = with_twins(session, spelled_out(session, run), root)
        overlay = _overlay(session, runs, quantity, against)
        recent = search_runs(session, RunQuery(limit=20)).items
        after = latest_event(session)
        ids = [each.result.id for each in runs]
        numbers = numbers_of(session, [*ids, *(offer.id for offer in recent)])
    unfinished = [each.result.id for each in runs if is_unfinished(each.result)]
    streamed = urlencode({"run": unfinished[:_MOST_STREAMED]}, doseq=True)
    return page(
        request,
        user,
        "compare.html",
        runs=runs,
        ids=ids,
        named=partial(shortened, numbers=numbers),
        selection=urlencode({"run": shortened(ids, numbers)}, doseq=True),
        overlay=overlay,
        offers=[offer for offer in recent if offer.id not in ids and len(ids) < MOST_RUNS],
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
        variants = variants_of(session, id) if study.axes else []
        link = linker(session, variants, root)
        numbers = numbers_of(session, [member.id for member in study.runs])
        versions = set(solver_versions(session, list(numbers.values())).values())
        names = name_meshes(session, variants)
        if MESH in study.axes:
            study.axes[MESH] = [names.get(path, path) for path in study.axes[MESH]]
        for values in (member.values for member in study.runs if MESH in member.values):
            values[MESH] = names.get(values[MESH], values[MESH])
        layout = None
        if any(run.twin for run in variants):
            layout = Layout(study.axes, **_view(request))
        members = [each for each in study.runs if layout is None or layout.covers(each.values)]
        runs = _loaded(session, members[offset : offset + _RUNS_A_PAGE], root)
        overlay = _overlay(session, runs, quantity, against, len(runs) == len(members))
        after = latest_event(session)
    sweeps = layout.sweeps(variants) if layout else []
    twins = {member.twin for member in study.runs}
    live = study.status != "done"
    return page(
        request,
        user,
        "study.html",
        study=study,
        dofs={member.dofs for member in study.runs if member.dofs},
        struck=[member for member in study.runs if member.struck],
        lost_twins=[it for it in study.runs if it.id in twins and it.status in _NO_RESULT],
        versions=len(versions),
        overlay=overlay,
        layout=layout,
        sweep_parts=[part for sweep in sweeps for part in sweep_parts(sweep, link)],
        order_parts=error_orders(variants, study.axes, link),
        offset=offset,
        limit=_RUNS_A_PAGE,
        next_offset=offset + _RUNS_A_PAGE if offset + _RUNS_A_PAGE < len(members) else None,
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


def _loaded(session: Session, members: list[StudyRun], root: str) -> list[Run]:
    results = results_by_id(session, [id for each in members for id in (each.id, each.twin)])
    return [
        Run(
            results[member.id],
            member.label,
            results.get(member.twin or ""),
            member.values,
            link=f"{root}/runs/{member.id}",
        )
        for member in members
    ]
