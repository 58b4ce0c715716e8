"""The page Run, with its four views."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response

from rollforward._errors import ScenarioError
from rollforward_server._api.access import TheArchive, Viewer
from rollforward_server._launchers.targets import LOCAL_TARGET
from rollforward_server._pages.loading import domain_of, with_twins
from rollforward_server._pages.rendering import page, root_of
from rollforward_server._services import arrays
from rollforward_server._services.runs import log_tail, studies_of
from rollforward_server._services.stream import latest_event
from rollforward_server._services.views import RunDetail
from rollforward_ui import _figures as figures
from rollforward_ui import _tables as tables
from rollforward_ui._figures.subdomains import describe_step, estimated_steps
from rollforward_ui._form.draft import as_toml
from rollforward_ui._runs import is_unfinished, key_facts
from rollforward_ui._text import duration

router = APIRouter(prefix="/runs/{id}")
_MOST_DRAWN_SUBDOMAINS = 1_000_000


class _Frame:
    """What all views of a run share."""

    def __init__(self, id: str, request: Request, archive: TheArchive, user: Viewer) -> None:
        self._request, self._user = request, user
        with archive.read() as session:
            (self.run,) = with_twins(session, [id], root_of(request))
            self._studies, self._after = studies_of(session, id), latest_event(session)
        assert isinstance(self.run.result, RunDetail)
        self.result = self.run.result

    def around(self, tab: str, **view: Any) -> Response:
        live = is_unfinished(self.result)
        return page(
            self._request,
            self._user,
            f"run/{tab}.html",
            tab=tab,
            run=self.run,
            result=self.result,
            studies=self._studies,
            facts=[*key_facts(self.run), *_job_facts(self.result)],
            live=live,
            stream=live and f"{root_of(self._request)}/api/v1/runs/{self.result.id}/events",
            after=self._after,
            **view,
        )


Frame = Annotated[_Frame, Depends()]


def _job_facts(result: RunDetail) -> list[tuple[str, str]]:
    if result.target == LOCAL_TARGET:
        return []
    return [
        ("target", result.target),
        ("job", result.job_id or "–"),
        ("queue wait", duration(result.queue_seconds)),
        ("job state", result.job_state or "–"),
    ]


@router.get("")
def run_page(frame: Frame) -> Response:
    result = frame.result
    return frame.around(
        "convergence",
        curves=figures.convergence(frame.run),
        tables=[tables.recovery_table(result), tables.recovery_timing_table(result)],
    )


@router.get("/subdomains")
def subdomains_page(
    frame: Frame,
    archive: TheArchive,
    step: int | None = None,
    cut: Annotated[float | None, Query(ge=0, le=1)] = None,
) -> Response:
    result = frame.result
    with archive.read() as session:
        nodes, estimates = (
            arrays.nodes(session, result.id),
            arrays.all_estimates(session, result.id),
        )
    run = replace(frame.run, nodes=nodes, estimates=estimates)
    if not (steps := estimated_steps(run)):
        return frame.around("subdomains", steps=steps)
    if step is None and result.recoveries and not is_unfinished(result):
        step = result.recoveries[0].step
    step = steps[-1] if step is None else max((each for each in steps if each <= step), default=0)
    view: dict[str, Any]
    try:
        domain = domain_of(archive.settings, result.scenario, _MOST_DRAWN_SUBDOMAINS)
        if cut is None:
            cut = domain.cut_at(result.recoveries[0].subdomains if result.recoveries else [])
        view = {"domain": figures.domain_estimates(run, domain, step, cut), "cut": cut}
    except ScenarioError as error:
        view = {"domain": None, "no_domain": str(error)}
    return frame.around(
        "subdomains",
        steps=steps,
        step=step,
        moment=describe_step(run, step),
        profile=figures.subdomain_profile(run, step),
        heat_map=figures.subdomain_heat_map(run),
        **view,
    )


@router.get("/fields")
def fields_page(frame: Frame, archive: TheArchive, cycle: int | None = None) -> Response:
    cycles = frame.result.field_cycles
    if not cycles:
        return frame.around("fields", sliced=None)
    with archive.read() as session:
        chosen = cycle if cycle is not None and cycle in cycles else cycles[0]
        sliced = arrays.slice_at(session, frame.result.id, chosen)
    return frame.around(
        "fields",
        sliced=sliced,
        cycles=[(each, each) for each in cycles],
        slices=[figures.field_slice(sliced, field) for field in sliced.values],
    )


@router.get("/details")
def details_page(frame: Frame, archive: TheArchive) -> Response:
    result = frame.result
    moments = {"submitted": result.created_at, "started": result.started_at}
    moments["ended"] = result.finished_at
    provenance = {"id": result.id, "content hash": result.content_hash}
    provenance |= {name: f"{at:%Y-%m-%d %H:%M:%S} UTC" for name, at in moments.items() if at}
    provenance |= {"set-up": duration(result.setup_seconds)} | result.provenance
    return frame.around(
        "details",
        scenario=as_toml(result.scenario.model_dump()),
        provenance=provenance,
        timings=figures.timings(result),
        history=tables.history_table(result),
        log=log_tail(archive, result.id),
    )
