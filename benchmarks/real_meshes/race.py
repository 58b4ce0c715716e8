"""The preset `fast` beside hypre's BoomerAMG under CG, on one rank.

Our time is `setup_seconds` + `seconds`, so it includes reading the file. The peer gets its matrix
assembled and in reverse Cuthill-McKee order for nothing, and the fastest of SETTINGS for each mesh.
Both stop when the next step has fallen by 1e-10, but only we pay for finding that step. Memory is
the peak beyond what a process takes at its start.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from benchmarks.measured_run import measure
from benchmarks.peers.solvers import NoFigures, run_with_hypre
from benchmarks.real_meshes.cases import TOLERANCE, Case, heading, row
from benchmarks.serial import serial_multigrid
from rollforward import load_scenario
from rollforward._grids.numbering import Numbering
from rollforward._multigrid.coarse import assemble

SETTINGS = [(1, 0.25), (1, 0.5), (1, 0.7), (0, 0.5), (0, 0.7)]
"""Levels of aggressive coarsening, and the strength threshold; with HMIS and extended+i."""
_FINALISTS = 2


class _Peer(NamedTuple):
    seconds: float
    iterations: int
    peak_bytes: int
    norm: float


def _write_system(case: Case, coarser: int, path: Path) -> float:
    """The matrix as CSR and the load, for boomeramg.c. Returns the norm of our own solution."""
    solver = serial_multigrid(load_scenario(case.scenario(coarser, preset="fast")), case.mesh)
    target = TOLERANCE * solver.estimate().total()
    while (estimate := solver.measured_cycle()) and estimate.total() > target:
        pass
    grid, level = solver.domain.grid, solver.finest.values
    matrix, nodes, free = assemble(solver.domain, Numbering(case.mesh, grid.blocks), level.lattice)
    load = np.bincount(nodes.ravel(), grid.read_blocks(level.f, grid.blocks).ravel())
    solution = np.empty(len(load))
    solution[nodes] = grid.read_blocks(level.u, grid.blocks)
    order = np.flatnonzero(free)
    order = order[reverse_cuthill_mckee(matrix[order][:, order], symmetric_mode=True)]
    matrix = matrix[order][:, order].sorted_indices()
    with path.open("wb") as file:
        for integers in ([len(order)], matrix.indptr, matrix.indices):
            np.asarray(integers, np.int32).tofile(file)
        matrix.data.tofile(file)
        load[order].tofile(file)
    return float(np.linalg.norm(solution))


def _peer(path: Path, setting: tuple[int, float]) -> _Peer:
    source = Path(__file__).with_name("boomeramg.c")
    output = run_with_hypre(source, [path, TOLERANCE, *setting], 1, path.parent)
    return _Peer(**json.loads(output.splitlines()[-1]))


def race(cases: Iterable[Case], repeats: int, scratch: Path) -> None:
    titles = ("ours s", "BoomerAMG s", "its settings", "time ratio", "our share of its memory")
    heading("mesh", "unknowns", *titles)
    ratios = []
    system = scratch / "system"
    for case in cases:
        try:
            _write_system(case, 1, system)
            finalists = sorted(SETTINGS, key=lambda setting: _peer(system, setting))[:_FINALISTS]
        except NoFigures as reason:
            raise SystemExit(f"BoomerAMG {reason}") from None
        norm = _write_system(case, 0, system)
        ours = []
        theirs: list[tuple[_Peer, tuple[int, float]]] = []
        for turn in range(repeats):
            ours.append(measure(case.scenario(preset="fast")))
            tried = [min(theirs)[1]] if turn else finalists
            theirs += [(_peer(system, setting), setting) for setting in tried]
        run = min(ours, key=lambda each: each.total_seconds)
        peer, (aggressive, strength) = min(theirs)
        if abs(peer.norm / norm - 1) > 100 * TOLERANCE:
            raise SystemExit(f"{case.name}: the solutions' norms differ: {peer.norm} and {norm}")
        ratios.append(peer.seconds / run.total_seconds)
        row(
            case.name,
            f"{case.unknowns:,}",
            f"{run.result.setup_seconds:.2f} + {run.result.seconds:.2f} ({run.result.cycles})",
            f"{peer.seconds:.2f} ({peer.iterations})",
            f"{aggressive}, {strength}",
            f"{ratios[-1]:.1f}",
            f"{run.peak_bytes[0] / peer.peak_bytes:.2f} of {peer.peak_bytes / case.unknowns:.0f} B",
        )
    print(
        f"\nIterations are in brackets. Geometric mean of the ratios: {geometric_mean(ratios):.2f}"
    )
