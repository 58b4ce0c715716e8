"""What a run will need, before anything runs."""

import math
import time

import numpy as np
from pydantic import BaseModel

from rollforward._errors import ScenarioError
from rollforward._meshes.building import build_mesh
from rollforward._meshes.mesh import Mesh
from rollforward._run.machine import cores, memory_bytes
from rollforward._scenario.model import Scenario
from rollforward._scenario.size import Size, estimate_size

# Streaming passes over as many values, fitted to the paper's cycle by benchmarks/cycle_cost.py.
_PASSES_PER_NODE = 16
_PASSES_PER_SURFACE_NODE = 60
_SETUP_CYCLES = 3
_FACTORS = {"cube": 0.135, "shell": 0.2, "file": 0.35}  # typical gain of one cycle


class RunPlan(BaseModel):
    dofs: int
    subdomains: int
    memory_bytes: int
    available_bytes: int
    fits: bool
    expected_seconds: float
    """Modelled from this machine's memory speed, for a run without faults."""


def plan_run(scenario: Scenario, mesh: Mesh | None = None, processes: int | None = None) -> RunPlan:
    """For a machine that holds `processes` of the run's, by default all."""
    if mesh is None and scenario.mesh.kind == "file":
        mesh = build_mesh(scenario)
    size = estimate_size(scenario, mesh)
    needed, available = _memory(scenario, size, processes or scenario.processes)
    return RunPlan(
        dofs=size.dofs,
        subdomains=size.subdomains,
        memory_bytes=needed,
        available_bytes=available,
        fits=needed <= available,
        expected_seconds=_expected_seconds(scenario, size),
    )


def refuse_if_too_large(scenario: Scenario, mesh: Mesh | None, processes: int) -> None:
    needed, available = _memory(scenario, estimate_size(scenario, mesh), processes)
    if needed > available:
        plan = plan_run(scenario, mesh, processes)
        raise ScenarioError(
            "mesh.levels",
            f"{plan.dofs:,} unknowns need about {needed / 1e9:.1f} GB and "
            f"{plan.expected_seconds:,.0f} s, but this machine offers {available / 1e9:.1f} GB; "
            "use fewer levels or divisions, or more nodes of a cluster",
        )


def _memory(scenario: Scenario, size: Size, processes: int) -> tuple[int, int]:
    return size.memory_bytes * processes // scenario.processes, memory_bytes(processes)


def _expected_seconds(scenario: Scenario, size: Size) -> float:
    solver = scenario.solver
    edge: float = (6 * max(size.dofs, 1) / size.blocks) ** (1 / 3)
    passes = _PASSES_PER_NODE * size.dofs + _PASSES_PER_SURFACE_NODE * 2 * edge**2 * size.blocks
    passes *= (solver.pre_smoothing + solver.post_smoothing + 2) / 8
    cycles = math.log(solver.tolerance) / math.log(_FACTORS[scenario.mesh.kind])
    cycles = min(cycles * (0.6 if solver.preset == "fast" else 1), solver.max_cycles)
    cycles *= 0.75 if solver.precision == "mixed" else 1
    return (cycles + _SETUP_CYCLES) * passes * _pass_seconds() / min(scenario.ranks, cores())


def _pass_seconds() -> float:
    """The time to stream one value of two arrays."""
    u, f = np.ones((2, 1 << 22))
    times = []
    for _ in range(3):
        begun = time.perf_counter()
        u += f
        times.append(time.perf_counter() - begun)
    return min(times) / len(u)
