"""What a scenario would take, before it is submitted."""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import tomli_w

from rollforward._errors import ScenarioError
from rollforward._meshes.mesh import Mesh
from rollforward._scenario.checking import refuse, to_scenario
from rollforward._scenario.consistency import misfits
from rollforward._scenario.model import MeshSettings, ProblemSettings, Scenario
from rollforward._scenario.size import Size, estimate_size
from rollforward._scenario.study import plan_study
from rollforward_server._services.meshes import runnable_scenario
from rollforward_server._services.views import Check
from rollforward_server._settings import Settings


def check(settings: Settings, table: dict[str, Any]) -> Check:
    try:
        scenarios = [run.scenario for run in plan_study(table).runs]
    except ScenarioError:
        if "vary" in table:
            raise
        scenarios = [to_scenario(table)]
    sizes = checked_sizes(settings, scenarios)
    return Check(
        runs=len(scenarios),
        dofs=max(size.dofs for size in sizes),
        subdomains=max(size.subdomains for size in sizes),
        memory_bytes=max(size.memory_bytes for size in sizes),
        table=storable(table),
        text=tomli_w.dumps(_without_nulls(table)),
    )


def storable(table: dict[str, Any]) -> dict[str, Any]:
    """A study's own values have been checked, but not those that its axes replace."""
    try:
        json.dumps(table, allow_nan=False, ensure_ascii=False).encode()
    except (TypeError, ValueError):
        raise ScenarioError("", "values must be finite numbers, text, true or false") from None
    return table


def checked_sizes(settings: Settings, scenarios: Iterable[Scenario]) -> list[Size]:
    """Also finds the mistakes that only an uploaded mesh can show, such as a missing subdomain."""
    by_mesh = defaultdict(list)
    for scenario in scenarios:
        problem = scenario.problem
        mesh = runnable_scenario(settings, scenario).mesh
        by_mesh[mesh, tuple(problem.neumann), problem.neumann_where].append(scenario)
    sizes = []
    for (mesh, neumann, where), group in by_mesh.items():
        built = _file_mesh(mesh, neumann, where) if mesh.kind == "file" else None
        for scenario in group:
            sizes.append(estimate_size(scenario, built))
            refuse(list(misfits(scenario, sizes[-1])))
    return sizes


# The form asks after each keystroke, and an upload never changes.
@lru_cache(maxsize=2)
def _file_mesh(mesh: MeshSettings, neumann: tuple[str, ...], neumann_where: str | None) -> Mesh:
    from rollforward._meshes.building import build_mesh

    problem = ProblemSettings(neumann=list(neumann), neumann_where=neumann_where)
    return build_mesh(Scenario(mesh=mesh, problem=problem))


def _without_nulls(value: Any) -> Any:
    """TOML has no null; leaving the key out means the same."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value if item is not None]
    return value
