"""The start, the archive of runs, and the list of studies."""

from typing import Annotated, Any, get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response

from rollforward import ScenarioError
from rollforward._facade.records import Status, settings_of
from rollforward_server._api.access import TheArchive, Viewer
from rollforward_server._pages.rendering import page, redirect
from rollforward_server._services.filters import key_in
from rollforward_server._services.naming import numbers_of
from rollforward_server._services.runs import is_empty
from rollforward_server._services.search import RunQuery, search_runs
from rollforward_server._services.studies import StudyQuery, list_studies
from rollforward_server._services.views import Page, RunItem
from rollforward_server._storage.facets import FIGURES
from rollforward_ui import filter_keys, is_unfinished, strategy_of

router = APIRouter()
_STATUSES = [("", "any"), *((status, status.replace("_", " ")) for status in get_args(Status))]
_ALWAYS_SHOWN = {"name", "status", "recovery.strategy", "dofs", "cycles", "crossing", "delay"}
_ALWAYS_SHOWN |= {"seconds", "created_at", "arrival", "owner", "tag", "word", "starred", "binned"}


@router.get("/")
def start(request: Request, archive: TheArchive, _: Viewer) -> Response:
    """An archive's only study, such as the demo, is what its user has come to see."""
    with archive.read() as session:
        studies = list_studies(session, StudyQuery(limit=2)).items
        if len(studies) == 1:
            return redirect(request, f"/studies/{studies[0].id}")
        if is_empty(session):
            return redirect(request, "/new")
    return redirect(request, "/studies" if studies else "/runs")


@router.get("/runs")
def archive_page(
    request: Request, query: Annotated[RunQuery, Query()], archive: TheArchive, user: Viewer
) -> Response:
    found = Page[RunItem](items=[], next_offset=None)
    numbers = {}
    mistake = ""
    try:
        with archive.read() as session:
            found = search_runs(session, query)
            numbers = numbers_of(session, [run.id for run in found.items])
    except ScenarioError as error:
        mistake = error.mistakes[0].message
    # A key that is filtered or sorted on gets a column of its own.
    named = dict.fromkeys(map(key_in, [*query.where, query.sort]))
    extra_keys = [key for key in named if key not in _ALWAYS_SHOWN]
    search = query.model_dump(exclude_defaults=True, exclude={"limit", "offset", "sort"})
    return page(
        request,
        user,
        "archive.html",
        query=query,
        page=found,
        mistake=mistake,
        rows=[(run, strategy_of(run.scenario), _values(run, extra_keys)) for run in found.items],
        extra_keys=extra_keys,
        numbers=numbers,
        search=urlencode(search, doseq=True),
        **search_choices(),
        live=any(map(is_unfinished, found.items)),
    )


def _values(run: RunItem, keys: list[str]) -> list[object]:
    values = settings_of(run.scenario) if keys else {}
    return [values[key] if key in values else getattr(run, key, None) for key in keys]


def search_choices() -> dict[str, Any]:
    """What the controls of a search offer."""
    keys = [*filter_keys(), *FIGURES, "mesh_name", "owner", "target", "created_at"]
    return {"keys": keys, "statuses": _STATUSES}


@router.get("/studies")
def studies_page(
    request: Request, query: Annotated[StudyQuery, Query()], archive: TheArchive, user: Viewer
) -> Response:
    with archive.read() as session:
        found = list_studies(session, query)
    live = any(study.status != "done" for study in found.items)
    return page(request, user, "studies.html", query=query, page=found, live=live)
