"""What a scenario would take, before it is submitted."""

import json
from typing import Any

import tomli_w

from rollforward._scenario.checking import to_scenario
from rollforward._scenario.errors import ScenarioError
from rollforward._scenario.model import Scenario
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
    shapes = {(scenario.mesh, scenario.processes): scenario for scenario in scenarios}
    sizes = [_size(runnable_scenario(settings, scenario)) for scenario in shapes.values()]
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


def _size(scenario: Scenario) -> Size:
    from rollforward._meshes.building import build_mesh

    return estimate_size(scenario, build_mesh(scenario) if scenario.mesh.kind == "file" else None)


def _without_nulls(value: Any) -> Any:
    """TOML has no null; leaving the key out means the same."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value if item is not None]
    return value
