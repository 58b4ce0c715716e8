"""What one V(3,3) cycle costs on one rank, in streaming passes timed in the same run.

python -m benchmarks.cycle_cost [--mesh FILE]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import meshio
import numba
import numpy as np

from benchmarks.serial import serial_multigrid
from rollforward import load_scenario
from rollforward._arrays import Floats
from rollforward._meshes.building import build_mesh
from rollforward._meshes.cube import cube_mesh
from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.work import cycle_work, start_work
from rollforward._scenario.model import SolverSettings

ROUNDS = 25


@numba.njit  # type: ignore[untyped-decorator]
def stream(u: Floats, f: Floats) -> None:
    """One fused pass, with no temporary array: the cheapest reading of u = 0.5*u + f."""
    for i in range(len(u)):
        u[i] = 0.5 * u[i] + f[i]


def multigrid_on(mesh_table: dict[str, Any]) -> Multigrid:
    scenario = load_scenario({"mesh": mesh_table, "solver": {"robust": False}})
    return serial_multigrid(scenario, build_mesh(scenario))


def in_turns(jobs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Median seconds of each job."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            begun = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - begun)
    return {name: median(each) for name, each in times.items()}


def write_irregular_mesh(path: Path) -> Path:
    cube = cube_mesh(6, 0)
    points = cube.points + np.random.default_rng(1).uniform(-0.03, 0.03, cube.points.shape)
    meshio.write_points_cells(path, points, [("tetra", cube.cells)])
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mesh", type=Path, help="by default, a cube with its points displaced")
    file = parser.parse_args().mesh
    with tempfile.TemporaryDirectory() as scratch:
        path = file or write_irregular_mesh(Path(scratch, "irregular.vtu"))
        solvers = {
            "cube": multigrid_on({"levels": 4}),
            "shell": multigrid_on({"kind": "shell", "divisions": 1, "levels": 4}),
            "file": multigrid_on({"kind": "file", "path": str(path), "levels": 4}),
        }
    cube = solvers["cube"]
    short = Multigrid(cube.domain, SolverSettings(pre_smoothing=2, post_smoothing=2))
    mixed = Multigrid(cube.domain, SolverSettings(precision="mixed"))
    u, f = np.ones((2, cube.unknowns))
    shortest = Multigrid(cube.domain, SolverSettings(pre_smoothing=1, post_smoothing=1))
    seconds = in_turns(
        {"pass": lambda: stream(u, f), "start": cube.start_from_coarse_levels}
        | {"shortest": shortest.cycle, "short": short.cycle, "plain": cube.cycle}
        | {"mixed": mixed.measured_cycle}
        | {name: solver.measured_cycle for name, solver in solvers.items()}
    )
    print(f"streaming pass: {seconds['pass'] / len(u) * 1e9:.2f} ns a value")
    print(f"cycle with its estimate: {seconds['cube'] / seconds['pass']:.1f} passes")
    print(f"the estimate adds {seconds['cube'] / seconds['plain'] - 1:.0%}")
    print(f"in mixed precision: {seconds['mixed'] / seconds['pass']:.1f} passes")
    charged = {
        "shortest": cycle_work(shortest.settings) / cycle_work(cube.settings),
        "short": cycle_work(short.settings) / cycle_work(cube.settings),
        "start": start_work(SolverSettings(start="fmg")) / cycle_work(cube.settings),
    }
    for name, title in (
        ("shortest", "V(1,1)"),
        ("short", "V(2,2)"),
        ("start", "full multigrid's start"),
    ):
        print(
            f"{title}: {seconds[name] / seconds['plain']:.2f} cycles, charged {charged[name]:.2f}"
        )
    for name, solver in solvers.items():
        each = seconds[name] / solver.unknowns
        ratio = each / (seconds["cube"] / cube.unknowns)
        print(f"{name}, {solver.unknowns:,} unknowns: {each * 1e9:.1f} ns, {ratio:.2f} × the cube")


if __name__ == "__main__":
    main()
