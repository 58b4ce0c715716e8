"""From the archive's rows to what figures are drawn from."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from sqlalchemy.orm import Session

from rollforward import ScenarioError
from rollforward._facade.meshes import bare_mesh
from rollforward._facade.scenarios import MeshSettings, Scenario, estimate_size
from rollforward_server._services import arrays
from rollforward_server._services.checking import read_mesh
from rollforward_server._services.meshes import runnable_scenario
from rollforward_server._services.runs import get_runs
from rollforward_server._services.views import RunDetail
from rollforward_server._settings import Settings
from rollforward_server._storage.twins import find_twins
from rollforward_ui import Domain, Run, fault_moments

_CURVED_BLOCKS = 4000
"""A shell is drawn as round as this many blocks allow."""


def results_by_id(session: Session, ids: Iterable[str | None]) -> dict[str, RunDetail]:
    return {run.id: run for run in get_runs(session, [id for id in dict.fromkeys(ids) if id])}


def with_twins(session: Session, ids: list[str], root: str) -> list[Run]:
    """These runs, each with its fault-free twin if the archive has one."""
    results = results_by_id(session, ids)
    twins = find_twins(session, list(results))
    known = results | results_by_id(session, set(twins.values()) - results.keys())
    return [
        Run(result, twin=known.get(twins.get(id, "")), link=f"{root}/runs/{id}")
        for id, result in results.items()
    ]


def with_fault_estimates(session: Session, run: Run) -> Run:
    """Loads only the steps around the first fault."""
    steps = fault_moments(run.result).values()
    estimates = dict(arrays.estimates(session, run.result.id, step) for step in steps)
    return replace(run, estimates=estimates)


def domain_of(settings: Settings, scenario: Scenario, most_subdomains: int) -> Domain:
    """Raises ScenarioError if there is nothing to draw, or too much."""
    mesh = runnable_scenario(settings, scenario).mesh
    if mesh.kind == "file":
        return _domain(mesh.model_copy(update={"levels": 1}))
    subdomains = estimate_size(scenario).subdomains
    if subdomains > most_subdomains:
        raise ScenarioError(
            "", f"Meshes of over {most_subdomains:,} subdomains are not drawn here."
        )
    depths = range(mesh.coarse_refinements + 1)
    depth = max((each for each in depths if subdomains * 8**each <= _CURVED_BLOCKS), default=0)
    return _domain(mesh.model_copy(update={"coarse_refinements": depth, "levels": 1}))


@lru_cache(maxsize=4)
def _domain(mesh: MeshSettings) -> Domain:
    return Domain((read_mesh if mesh.kind == "file" else bare_mesh)(mesh)[0])
