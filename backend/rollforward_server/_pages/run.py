"""The page Run, with its views."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response

from rollforward import ScenarioError
from rollforward._facade.meshes import listed
from rollforward_server._api.access import TheArchive, Viewer
from rollforward_server._launchers.targets import LOCAL_TARGET
from rollforward_server._pages.loading import domain_of, with_twins
from rollforward_server._pages.rendering import page, root_of
from rollforward_server._services import arrays
from rollforward_server._services.archive import Archive
from rollforward_server._services.checking import read_mesh
from rollforward_server._services.errors import NotFound
from rollforward_server._services.meshes import get_mesh, runnable_scenario
from rollforward_server._services.runs import log_tail, studies_of
from rollforward_server._services.stream import latest_event
from rollforward_server._services.views import MeshFile, RunDetail
from rollforward_ui import (
    Domain,
    as_toml,
    bad_cells,
    convergence,
    describe_step,
    domain_estimates,
    duration,
    estimated_steps,
    fault_slices,
    field_slice,
    history_table,
    host_table,
    is_unfinished,
    key_facts,
    recovery_table,
    recovery_timing_table,
    relaunch_table,
    subdomain_heat_map,
    subdomain_profile,
    timings,
)

router = APIRouter(prefix="/runs/{id}")
_MOST_DRAWN_SUBDOMAINS = 1_000_000
_QUICKLY_READ_BYTES = 8 * 2**20


class _Frame:
    """What all views of a run share."""

    def __init__(self, id: str, request: Request, archive: TheArchive, user: Viewer) -> None:
        self._request = request
        self._user = user
        self._archive = archive
        self.upload: MeshFile | None = None
        with archive.read() as session:
            (self.run,) = with_twins(session, [id], root_of(request))
            self._studies = studies_of(session, id)
            self._after = latest_event(session)
            if path := self.run.result.scenario.mesh.path:
                with suppress(NotFound):
                    self.upload = get_mesh(session, path)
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
            facts=[*key_facts(self.run), *self._mesh_facts(), *_job_facts(self.result)],
            live=live,
            stream=live and f"{root_of(self._request)}/api/v1/runs/{self.result.id}/events",
            after=self._after,
            **view,
        )

    def _mesh_facts(self) -> list[tuple[str, str]]:
        """A large file is read only for the views that draw it."""
        if self.upload and self.upload.size <= _QUICKLY_READ_BYTES:
            with suppress(ScenarioError):
                quality = _domain(self._archive, self.result).quality
                return [("badly shaped cells", f"{quality.bad_cells:,} of {quality.cells:,}")]
        return []


def _domain(archive: Archive, result: RunDetail) -> Domain:
    return domain_of(archive.settings, result.scenario, _MOST_DRAWN_SUBDOMAINS)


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
        curves=convergence(frame.run),
        tables=[
            recovery_table(result),
            recovery_timing_table(result),
            relaunch_table(result),
            host_table(result),
        ],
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
        nodes = arrays.nodes(session, result.id)
        estimates = arrays.all_estimates(session, result.id)
    run = replace(frame.run, nodes=nodes, estimates=estimates)
    if not (steps := estimated_steps(run)):
        return frame.around("subdomains", steps=steps)
    if step is None and result.recoveries and not is_unfinished(result):
        step = result.recoveries[0].step
    step = steps[-1] if step is None else max((each for each in steps if each <= step), default=0)
    view: dict[str, Any]
    try:
        domain = _domain(archive, result)
        if cut is None:
            cut = domain.cut_at(result.recoveries[0].subdomains if result.recoveries else [])
        view = {"domain": domain_estimates(run, domain, step, cut), "cut": cut}
    except ScenarioError as error:
        view = {"domain": None, "no_domain": str(error)}
    return frame.around(
        "subdomains",
        steps=steps,
        step=step,
        moment=describe_step(run, step),
        profile=subdomain_profile(run, step),
        heat_map=subdomain_heat_map(run),
        **view,
    )


@router.get("/fields")
def fields_page(
    frame: Frame, archive: TheArchive, cycle: int | None = None, fault: int | None = None
) -> Response:
    result = frame.result
    view: dict[str, Any] = {"sliced": None, "fault_slices": []}
    with archive.read() as session:
        if cycles := result.field_cycles:
            chosen = cycle if cycle is not None and cycle in cycles else cycles[0]
            sliced = view["sliced"] = arrays.slice_at(session, result.id, chosen)
            view["cycles"] = [(each, each) for each in cycles]
            view["slices"] = [field_slice(sliced, field) for field in sliced.values]
        saved = arrays.sliced_faults(session, result.id)
        faults = {
            each.step: f"no. {number}, after cycle {each.after_cycle}"
            for number, each in enumerate(result.recoveries, 1)
            if each.step in saved
        }
        if faults:
            step = view["fault"] = fault if fault is not None and fault in faults else min(faults)
            view["faults"] = faults.items()
            view["fault_slices"] = fault_slices(arrays.fault_slices(session, result.id, step))
    return frame.around("fields", **view)


@router.get("/mesh")
def mesh_page(frame: Frame, archive: TheArchive) -> Response:
    if frame.upload is None:
        return frame.around("mesh", quality=None, no_domain="This run has no uploaded mesh file.")
    try:
        domain = _domain(archive, frame.result)
        _, names = read_mesh(runnable_scenario(archive.settings, frame.result.scenario).mesh)
    except ScenarioError as error:
        return frame.around("mesh", quality=None, no_domain=str(error))
    about = {
        "file": frame.upload.name,
        "volumes": listed(names.volume_names),
        "faces": listed(names.face_names),
        "tetrahedra": f"{domain.quality.cells:,}",
        "bad cells": domain.quality.places or "none",
    }
    return frame.around("mesh", quality=domain.quality, cells=bad_cells(domain), about=about)


@router.get("/details")
def details_page(frame: Frame, archive: TheArchive) -> Response:
    result = frame.result
    moments = {"submitted": result.created_at, "started": result.started_at}
    moments["ended"] = result.finished_at
    provenance = {"id": result.id, "content hash": result.content_hash}
    provenance["mesh file"] = frame.upload.name if frame.upload else ""
    provenance |= {name: f"{at:%Y-%m-%d %H:%M:%S} UTC" for name, at in moments.items() if at}
    provenance |= {"set-up": duration(result.setup_seconds)} | result.provenance
    return frame.around(
        "details",
        scenario=as_toml(result.scenario.model_dump()),
        provenance=provenance,
        timings=timings(result),
        history=history_table(result),
        log=log_tail(archive, result.id),
    )
