"""The page New. Posting a draft draws the page again, and changes nothing."""

from contextlib import suppress
from functools import cache
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from rollforward import ScenarioError
from rollforward._facade.meshes import Names
from rollforward._facade.scenarios import Mistake, Scenario, Table, parse_text, to_scenario
from rollforward_server._accounts.roles import Caller
from rollforward_server._api.access import TheArchive, Viewer
from rollforward_server._launchers.targets import target_names
from rollforward_server._pages.loading import domain_of
from rollforward_server._pages.rendering import page
from rollforward_server._reproduce.studies import paper_studies
from rollforward_server._services.archive import Archive
from rollforward_server._services.checking import check, lack_of_memory, posed_mesh, read_mesh
from rollforward_server._services.errors import NotFound
from rollforward_server._services.meshes import list_meshes, runnable_scenario
from rollforward_server._services.runs import get_run
from rollforward_server._services.studies import get_study
from rollforward_ui import Form, Preset, as_toml, bad_cells, domain_preview, edited, own_presets

router = APIRouter()
_MOST_PREVIEWED_SUBDOMAINS = 250_000


class _Refused(BaseModel):
    key: str
    message: str


class Draft(BaseModel):
    text: str
    changes: Annotated[list[tuple[str, str | None]], Field(max_length=10_000)] = []
    """What was typed into the form since the text was written, in order."""
    cut: Annotated[float, Field(ge=0, le=1)] | None = None
    shows_quality: bool = False
    target: str | None = None
    preset: str = ""
    refused: Annotated[list[_Refused], Field(max_length=100)] = []
    """What the API said against submitting the text."""


@cache
def _presets() -> dict[str, list[Preset]]:
    experiments = [Preset(*study) for study in paper_studies()]
    return {"Starting points": own_presets(), "The paper's experiments, scaled down": experiments}


def _preset(stem: str) -> Preset | None:
    return next((it for group in _presets().values() for it in group if it.stem == stem), None)


@router.get("/new")
def new_page(
    request: Request,
    archive: TheArchive,
    user: Viewer,
    preset: str = "cube",
    run: str | None = None,
    study: str | None = None,
) -> Response:
    if "text" in request.query_params:
        draft = Draft(text=request.query_params["text"])
    elif run or study:
        with archive.read() as session:
            source = get_run(session, run) if run else get_study(session, study or "")
        draft = Draft(text=as_toml(source.given))
    elif chosen := _preset(preset):
        draft = Draft(text=chosen.text, preset=preset)
    else:
        raise NotFound(f"There is no preset {preset!r:.60}.")
    return _draw(request, archive, user, draft)


@router.post("/new")
def redraw_new_page(draft: Draft, request: Request, archive: TheArchive, user: Viewer) -> Response:
    return _draw(request, archive, user, draft)


def _draw(request: Request, archive: Archive, user: Caller, draft: Draft) -> Response:
    text = draft.text
    size = None
    unreadable = ""
    mistakes = [Mistake(each.key, each.message) for each in draft.refused]
    table: Table = {}
    try:
        table = parse_text(text)
        if draft.changes:
            table = edited(table, draft.changes)
            text = as_toml(table)
    except ScenarioError as error:
        unreadable = str(error)
        mistakes = []
    else:
        try:
            size = check(archive.settings, table)
        except ScenarioError as error:
            mistakes = mistakes or error.mistakes
    scenario = _nearest_scenario(table)
    names, warnings = _read_problem(archive, scenario)
    form = Form(table, scenario or Scenario(), mistakes, names.volume_names, names.face_names)
    target = draft.target or archive.settings.default_target
    lack = size and scenario and lack_of_memory(size.memory_bytes, scenario.processes, target)
    with archive.read() as session:
        uploads = {mesh.path: mesh.name for mesh in list_meshes(session)}
    return page(
        request,
        user,
        "new/page.html",
        text=text,
        unreadable=unreadable,
        form=form,
        marked=len(mistakes) - len(form.unplaced),
        size=size,
        too_large=lack and f"{lack[0].upper()}{lack[1:]}.",
        warnings=warnings,
        uploads=uploads,
        preset=_preset(draft.preset),
        presets=_presets(),
        targets=target_names(archive.settings),
        target=target,
        **_preview(archive, None if unreadable else scenario, draft),
    )


def _nearest_scenario(table: Table) -> Scenario | None:
    """The table's scenario or, while that has a mistake, one with its mesh alone."""
    unvaried = {key: value for key, value in table.items() if key != "vary"}
    for attempt in (unvaried, {"mesh": table.get("mesh")}):
        with suppress(ScenarioError):
            return to_scenario(attempt)
    return None


def _read_problem(archive: Archive, scenario: Scenario | None) -> tuple[Names, list[str]]:
    """The mesh's names, and the notices that its problem would give. `check` tells of mistakes."""
    names = Names()
    with suppress(ScenarioError):
        if scenario is not None:
            runnable = runnable_scenario(archive.settings, scenario)
            of_file = 0
            if scenario.mesh.kind == "file":
                bare, names = read_mesh(runnable.mesh)
                of_file = len(bare.notices)
            if posed := posed_mesh(runnable):
                return names, list(posed.notices[of_file:])
    return names, []


def _preview(archive: Archive, scenario: Scenario | None, draft: Draft) -> dict[str, Any]:
    if scenario is None:
        return {"preview": None, "no_preview": ""}
    try:
        domain = domain_of(archive.settings, scenario, _MOST_PREVIEWED_SUBDOMAINS)
    except ScenarioError as error:
        return {"preview": None, "no_preview": "" if error.mistakes[0].key else str(error)}
    lost = [subdomain for fault in scenario.faults[:50] for subdomain in domain.struck_by(fault)]
    cut = domain.cut_at(lost) if draft.cut is None else draft.cut
    quality = domain.quality if scenario.mesh.kind == "file" else None
    shows_quality = bool(draft.shows_quality and quality and quality.bad_cells)
    return {
        "preview": bad_cells(domain) if shows_quality else domain_preview(domain, lost, cut),
        "quality": quality,
        "shows_quality": shows_quality,
        "cut": cut,
        "notices": domain.mesh.notices,
    }
