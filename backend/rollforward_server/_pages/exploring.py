"""The page Explore, over a study or a search of the archive."""

from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from pydantic import ConfigDict
from sqlalchemy.orm import Session

from rollforward import ScenarioError
from rollforward._facade.records import Observation
from rollforward_server._api.access import TheArchive, Viewer
from rollforward_server._pages.lists import search_choices
from rollforward_server._pages.rendering import page, root_of
from rollforward_server._services import naming
from rollforward_server._services.errors import TooLarge
from rollforward_server._services.meshes import list_meshes
from rollforward_server._services.observations import found_by, variants_of
from rollforward_server._services.search import RunQuery
from rollforward_server._services.studies import study_row
from rollforward_ui import Explorer, Link

router = APIRouter()
MESH = "mesh.path"


class _Search(RunQuery):
    model_config = ConfigDict(extra="ignore")
    """The other parameters are the view's."""


def linker(session: Session, runs: Sequence[Observation], root: str) -> Link:
    """One run has its own page, and several meet on Compare."""
    numbers = naming.numbers_of(session, [run.id for run in runs])

    def link(ids: Sequence[str]) -> str | None:
        if len(ids) == 1:
            return f"{root}/runs/{ids[0]}"
        named = urlencode({"run": naming.shortened(ids, numbers)}, doseq=True)
        return f"{root}/compare?{named}" if len(ids) <= naming.MOST_RUNS else None

    return link


def name_meshes(session: Session, runs: Sequence[Observation]) -> dict[str, str]:
    """An upload's path is a digest, so pages show its name. Returns the name for each path."""
    uploads = list_meshes(session)
    counts = Counter(mesh.name for mesh in uploads)
    names = {
        mesh.path: mesh.name + f" ({PurePosixPath(mesh.path).stem[:8]})" * (counts[mesh.name] > 1)
        for mesh in uploads
    }
    for run in runs:
        if name := names.get(run.scenario.mesh.path or ""):
            run.settings[MESH] = name
            run.values = {key: name if key == MESH else it for key, it in run.values.items()}
    return names


@router.get("/explore")
def explore_page(
    request: Request, query: Annotated[_Search, Query()], archive: TheArchive, user: Viewer
) -> Response:
    search = query.model_dump(exclude_defaults=True, exclude={"limit", "offset", "sort"})
    runs: list[Observation] = []
    mistake = ""
    with archive.read() as session:
        study = None if query.study is None else study_row(session, query.study)
        try:
            whole = study is not None and search.keys() == {"study"}
            runs = variants_of(session, query.study or "") if whole else found_by(session, query)
        except ScenarioError as error:
            mistake = error.mistakes[0].message
        except TooLarge as error:
            mistake = str(error)
        name_meshes(session, runs)
        link = linker(session, runs, root_of(request))
    return page(
        request,
        user,
        "explore.html",
        query=query,
        search=urlencode(search, doseq=True),
        study=study,
        count=len(runs),
        mistake=mistake,
        **search_choices(),
        explorer=Explorer(runs, request.query_params, link) if runs else None,
        live=any(run.summary.status in ("queued", "running") for run in runs),
    )
