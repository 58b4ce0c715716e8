"""What a scenario would take, before it is submitted."""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import tomli_w

from rollforward import ScenarioError
from rollforward._facade.jobs import memory_bytes, memory_needed
from rollforward._facade.meshes import Mesh, Names, bare_mesh, build_mesh, with_problem
from rollforward._facade.scenarios import (
    MeshSettings,
    ProblemSettings,
    Scenario,
    Size,
    estimate_size,
    misfits,
    plan_study,
    refuse,
    to_scenario,
)
from rollforward_server._launchers.targets import LOCAL_TARGET
from rollforward_server._services.meshes import runnable_scenario
from rollforward_server._services.views import Check
from rollforward_server._settings import Settings

_MOST_POSED_BLOCKS = 20_000
_MOST_POSED_PROBLEMS = 50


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


def checked_sizes(
    settings: Settings, scenarios: Iterable[Scenario], target: str | None = None
) -> list[Size]:
    """Also finds the mistakes that only the mesh can show, such as an unknown name.

    With a `target`, a run that is sure not to fit into its memory is refused.
    """
    by_problem = defaultdict(list)
    for given in scenarios:
        scenario = runnable_scenario(settings, given)
        by_problem[scenario.mesh, scenario.problem.model_dump_json()].append(scenario)
    sizes = []
    for index, group in enumerate(by_problem.values()):
        is_file = group[0].mesh.kind == "file"
        mesh = posed_mesh(group[0]) if is_file or index < _MOST_POSED_PROBLEMS else None
        memory: dict[object, int] = {}
        for scenario in group:
            kind = scenario.robust, scenario.solver.precision, scenario.processes
            if kind not in memory:  # It takes a look at each block's shape.
                memory[kind] = memory_needed(scenario, mesh)
            sizes.append(estimate_size(scenario, mesh)._replace(memory_bytes=memory[kind]))
            refuse(list(misfits(scenario, sizes[-1])))
    # With a broker of its own, a server has no workers but those on its machine.
    if sizes and settings.broker_url is None:
        processes = max(each.processes for group in by_problem.values() for each in group)
        if lack := lack_of_memory(max(size.memory_bytes for size in sizes), processes, target):
            raise ScenarioError("mesh.levels", lack)
    return sizes


def lack_of_memory(needed: int, processes: int, target: str | None) -> str:
    """Empty if the run fits, or if the target is a cluster, whose memory is not known here."""
    if target != LOCAL_TARGET or needed <= (available := memory_bytes(processes)):
        return ""
    return (
        f"the run needs about {needed / 1e9:,.1f} GB, but the server's machine offers "
        f"{available / 1e9:,.1f} GB; use fewer levels or divisions, or a cluster"
    )


def posed_mesh(scenario: Scenario) -> Mesh | None:
    """The mesh with a runnable scenario's problem on it.

    None for a cube or shell that has nothing to check, or that takes too long to build.
    """
    if scenario.mesh.kind == "file":
        return with_problem(*read_mesh(scenario.mesh), scenario)
    if scenario.problem == ProblemSettings() or estimate_size(scenario).blocks > _MOST_POSED_BLOCKS:
        return None
    return build_mesh(scenario)


def read_mesh(mesh: MeshSettings) -> tuple[Mesh, Names]:
    """An upload by its absolute path. The form asks after each keystroke, and it never changes."""
    return _read_mesh(mesh.model_copy(update={"levels": 1}))


_read_mesh = lru_cache(maxsize=4)(bare_mesh)


def _without_nulls(value: Any) -> Any:
    """TOML has no null; leaving the key out means the same."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value if item is not None]
    return value
