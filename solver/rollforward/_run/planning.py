"""What a run will need, before anything runs."""

import math
import time
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from rollforward._errors import ScenarioError
from rollforward._meshes.building import build_mesh
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.quality import BAD, condition_numbers
from rollforward._meshes.shapes import Quality, quality_of
from rollforward._run.machine import cores, memory_bytes
from rollforward._scenario.model import Scenario
from rollforward._scenario.plugins import look_up
from rollforward._scenario.size import Size, estimate_size

# Streaming passes over as many values, fitted to the paper's cycle by benchmarks/cycle_cost.py.
_PASSES_PER_NODE = 16
_PASSES_PER_SURFACE_NODE = 60
_SETUP_CYCLES = 3
_FACTORS = {"cube": 0.135, "shell": 0.2, "file": 0.35, "robust": 0.11}  # typical gain of one cycle

# For each copy of a node: the old and the new copy, or lossy's reference and its piled-up changes.
_BUDDY_BYTES = {"full": 17, "single": 9, "coarse": 3, "lossy": 17}

# Fitted to engineers' meshes by benchmarks/real_meshes.
_KRYLOV_BYTES = {"double": 24, "mixed": 8}  # for each copy of a node
_BYTES_TO_READ = 12e6
_BYTES_A_BLOCK = 2500
_ROWS_A_NODE = 1.5  # with the coarser levels, and the nodes that patches share with good blocks
_ENTRIES_A_ROW = 4.0  # 2 in thin layers, 10 in slivers
_BYTES_A_ROW = 20
_BYTES_AN_ENTRY = 8
_PASSES_A_ROW = 50
_PASSES_TO_FACTORISE = 300


class RunPlan(BaseModel):
    dofs: int
    subdomains: int
    memory_bytes: int
    available_bytes: int
    fits: bool
    expected_seconds: float
    """Modelled from this machine's memory speed, for a run without faults."""
    quality: Quality | None = None
    """Of a mesh file's cells."""


def plan_run(scenario: Scenario, mesh: Mesh | None = None, processes: int | None = None) -> RunPlan:
    """For a machine that holds `processes` of the run's, by default all."""
    if mesh is None and scenario.mesh.kind == "file":
        mesh = build_mesh(scenario)
    size = estimate_size(scenario, mesh)
    needed, available = _memory(scenario, mesh, processes or scenario.processes)
    return RunPlan(
        dofs=size.dofs,
        subdomains=size.subdomains,
        memory_bytes=needed,
        available_bytes=available,
        fits=needed <= available,
        expected_seconds=_expected_seconds(scenario, size, _patches(scenario, mesh)),
        quality=quality_of(mesh) if mesh and scenario.mesh.kind == "file" else None,
    )


def refuse_if_too_large(scenario: Scenario, mesh: Mesh | None, processes: int) -> None:
    needed, available = _memory(scenario, mesh, processes)
    if needed > available:
        plan = plan_run(scenario, mesh, processes)
        raise ScenarioError(
            "mesh.levels",
            f"{plan.dofs:,} unknowns need about {needed / 1e9:.1f} GB and "
            f"{plan.expected_seconds:,.0f} s, but this machine offers {available / 1e9:.1f} GB; "
            "use fewer levels or divisions, or more nodes of a cluster",
        )


def memory_needed(scenario: Scenario, mesh: Mesh | None) -> int:
    """In bytes, for all ranks together. A mesh file's needs its `mesh`."""
    size = estimate_size(scenario, mesh)
    copies = size.blocks * math.comb(round(_block_side(size)) + 3, 3)
    strategy = look_up(scenario.recovery.strategy)
    more: float = 0
    if strategy and "buddy" in strategy.keys:
        more += _BUDDY_BYTES[scenario.recovery.buddy.form] * copies
    if not scenario.robust:
        return size.memory_bytes + round(more)
    patches = _patches(scenario, mesh)
    more += _KRYLOV_BYTES[scenario.solver.precision] * copies
    more += (_BYTES_TO_READ + _BYTES_A_BLOCK * size.blocks) * scenario.processes
    more += size.dofs * (_BYTES_A_ROW * patches.rows + _BYTES_AN_ENTRY * patches.entries)
    return size.memory_bytes + round(more)


def _memory(scenario: Scenario, mesh: Mesh | None, processes: int) -> tuple[int, int]:
    return memory_needed(scenario, mesh) * processes // scenario.processes, memory_bytes(processes)


class _Patches(NamedTuple):
    """The size of their factors on all levels, for each unknown."""

    rows: float = 0.0
    entries: float = 0.0


def _patches(scenario: Scenario, mesh: Mesh | None) -> _Patches:
    if mesh is None or not scenario.robust:
        return _Patches()
    rows = _ROWS_A_NODE * float(np.mean(condition_numbers(mesh) > BAD))
    return _Patches(rows, _ENTRIES_A_ROW * rows)


def _block_side(size: Size) -> float:
    side: float = (6 * max(size.dofs, 1) / size.blocks) ** (1 / 3)
    return side


def _expected_seconds(scenario: Scenario, size: Size, patches: _Patches) -> float:
    solver = scenario.solver
    surfaces = 2 * _block_side(size) ** 2 * size.blocks
    passes = _PASSES_PER_NODE * size.dofs + _PASSES_PER_SURFACE_NODE * surfaces
    passes *= (solver.pre_smoothing + solver.post_smoothing + 2 + scenario.robust) / 8
    passes *= 0.75 if solver.precision == "mixed" else 1
    factor = _FACTORS["robust" if scenario.robust else scenario.mesh.kind]
    cycles = math.log(solver.tolerance) / math.log(factor)
    if solver.preset == "fast" and not scenario.robust:
        cycles *= 0.6
    cycles = min(cycles, solver.max_cycles)
    passes *= cycles + _SETUP_CYCLES
    passes += size.dofs * patches.rows * (_PASSES_A_ROW * cycles + _PASSES_TO_FACTORISE)
    return passes * _pass_seconds() / min(scenario.ranks, cores())


def _pass_seconds() -> float:
    """The time to stream one value of two arrays."""
    u, f = np.ones((2, 1 << 22))
    times = []
    for _ in range(3):
        begun = time.perf_counter()
        u += f
        times.append(time.perf_counter() - begun)
    return min(times) / len(u)
