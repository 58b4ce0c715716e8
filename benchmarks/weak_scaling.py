"""A model, not a measurement: a cycle's time with the paper's 2.8 million unknowns on each rank.

A rank has one subdomain, with five levels above level 0 and three below. The smoothing's time and
the halo's size come from a run on two ranks. The exchanges, the sums, and the work that every rank
repeats are counted and timed in real cycles on a shallow mesh with as many subdomains as ranks.
"""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import log2
from typing import Any
from unittest.mock import patch

from benchmarks.serial import serial_multigrid
from rollforward import Result, load_scenario
from rollforward._arrays import Floats
from rollforward._meshes.building import build_mesh
from rollforward._multigrid import coarse, cycle
from rollforward._multigrid.corners import Aggregates
from rollforward._multigrid.halo import Halo
from rollforward._parallel.communicator import Solo

UNKNOWNS_A_RANK = 256**3 / 6
ABOVE, BELOW = 5, 3
# Assumed of the cluster's network.
LATENCY = 2e-6
BANDWIDTH = 1e10
NEIGHBOURS = 70  # the cube's tetrahedra that share a vertex with a given one

# Each has a depth at which its bottom level is the one that it would have at depth BELOW.
MESHES: list[tuple[dict[str, Any], int]] = [
    ({"divisions": 2}, 3),
    ({"kind": "shell", "divisions": 4, "layers": 4}, 2),
    ({"kind": "shell", "divisions": 8, "layers": 8}, 1),
    ({"kind": "shell", "divisions": 16, "layers": 16}, 1),
]
_CYCLES = 3


@dataclass
class _Counts:
    """Over some cycles with their estimates."""

    subdomains: int = 0
    exchanges: Counter[int] = field(default_factory=Counter)
    """By the level's depth."""
    sums: list[int] = field(default_factory=list)
    """The bytes of each."""
    repeated: float = 0.0
    seconds: float = 0.0


def _count(mesh: dict[str, Any], depth: int) -> _Counts:
    scenario = load_scenario({"mesh": mesh | {"coarse_refinements": 0, "levels": 1}})
    counts = _Counts()
    depths: dict[Halo, int] = {}

    def timed(solve: Callable[..., Floats]) -> Callable[..., Floats]:
        def run(*arguments: Any) -> Floats:
            before, begun = counts.repeated, time.perf_counter()
            values = solve(*arguments)
            counts.repeated = before + time.perf_counter() - begun
            return values

        return run

    factorise = coarse.factorise
    with (
        patch.object(coarse, "factorise", lambda matrix: timed(factorise(matrix))),
        patch.object(Aggregates, "apply", timed(Aggregates.apply)),
        patch.object(
            Halo, "accumulate", lambda it, _: counts.exchanges.update([depths.get(it, 0)])
        ),
        patch.object(Solo, "allreduce", lambda _, values: counts.sums.append(values.nbytes)),
    ):
        solver = serial_multigrid(scenario, replace(build_mesh(scenario), depth=depth))
        depths |= {solver.domain.halo(2**k): k for k in range(len(solver.domain.grid.levels))}
        solver.measured_cycle()
        counts = _Counts(solver.domain.mesh.subdomains)
        begun = time.perf_counter()
        for _ in range(_CYCLES):
            solver.measured_cycle()
        counts.seconds = time.perf_counter() - begun
    return counts


def _step_seconds() -> float:
    """A rank's own work between two exchanges below level 0: that of six subdomains, to be safe."""
    with patch.object(cycle, "_DIRECT_UNKNOWNS", 1):
        counts = _count({"divisions": 1}, BELOW - 1)
    return counts.seconds / counts.exchanges.total()


def project(deep: Result) -> None:
    """`deep` is the cube on a deep hierarchy, on 2 ranks."""
    assert deep.seconds and deep.dofs  # noqa: PT018
    above_level_0 = deep.seconds - deep.timings["global.level_0"]
    compute = above_level_0 / deep.cycles * UNKNOWNS_A_RANK / (deep.dofs / 2)
    # The two ranks share a square of the cube; a rank in the paper has four triangles of its own.
    side = (deep.dofs ** (1 / 3) + 1) / 256
    halo_bytes = deep.traffic["bytes"] / 2 / deep.cycles * 2 / side**2
    step = _step_seconds()

    print(f"\nModelled, with {halo_bytes / 1e6:.1f} MB of halo a cycle:")
    print("| ranks | exchanges | smoothing | halo | sums | level 0 | efficiency |")
    print("|---|---|---|---|---|---|---|")
    for mesh, depth in MESHES:
        counts = _count(mesh, depth)
        ranks = counts.subdomains
        on_a_level = counts.exchanges.pop(depth + 1)
        below = counts.exchanges.total() + (BELOW - depth) * counts.exchanges[depth]
        exchanges = (ABOVE * on_a_level + below) / _CYCLES
        halo = exchanges * NEIGHBOURS * LATENCY + halo_bytes / BANDWIDTH
        sums = sum(2 * log2(ranks) * LATENCY + 2 * size / BANDWIDTH for size in counts.sums)
        parts = (compute, halo, sums / _CYCLES, (counts.repeated + below * step) / _CYCLES)
        print(
            f"| {ranks:,} | {exchanges:.0f} |",
            *(f"{part * 1e3:.1f} ms |" for part in parts),
            f"{compute / sum(parts):.0%} |",
        )
