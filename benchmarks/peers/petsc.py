"""PETSc's geometric multigrid, or hypre's BoomerAMG through PETSc, each under CG.

Usage: python3 -m benchmarks.peers.petsc gmg|boomeramg CELLS [PETSc options]
"""

import sys
from time import perf_counter
from typing import Any

import numpy as np
import petsc4py

from benchmarks.peers import cube

OPTIONS = {
    # One symmetric SOR sweep beat two, and Chebyshev with known eigenvalues.
    "gmg": {
        "mg_levels_ksp_type": "richardson",
        "mg_levels_pc_type": "sor",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_sor_omega": 1.25,
    },
    # hypre's manual advises these for large three-dimensional problems.
    "boomeramg": {
        "pc_type": "hypre",
        "pc_hypre_boomeramg_coarsen_type": "HMIS",
        "pc_hypre_boomeramg_interp_type": "ext+i",
        "pc_hypre_boomeramg_P_max": 4,
        "pc_hypre_boomeramg_agg_nl": 1,
        "pc_hypre_boomeramg_no_CF": True,
        "pc_hypre_boomeramg_relax_type_down": "SOR/Jacobi",
        "pc_hypre_boomeramg_relax_type_up": "backward-SOR/Jacobi",
    },
}


def _matrix(petsc: Any, cells: int, planes: range, rim: bool) -> Any:
    csr = cube.stiffness(cells, planes, rim)
    size = (len(csr[0]) - 1, petsc.DETERMINE)
    matrix = petsc.Mat().createAIJ((size, size), csr=csr)
    matrix.setOption(petsc.Mat.Option.SPD, True)
    return matrix


def _geometric(petsc: Any, solver: Any, cells: int) -> range:
    """Each level is assembled directly, on a DMDA cut into slabs. Returns this rank's planes."""
    slabs = (1, 1, petsc.COMM_WORLD.size)
    grids = [petsc.DMDA().create([cells + 1] * 3, proc_sizes=slabs, stencil_width=1)]
    while grids[0].sizes[0] > 9:
        grids.insert(0, grids[0].coarsen())
    multigrid = solver.getPC()
    multigrid.setType("mg")
    multigrid.setMGLevels(len(grids))
    for level, grid in enumerate(grids):
        matrix = _matrix(petsc, grid.sizes[0] - 1, range(*grid.ranges[2]), rim=True)
        multigrid.getMGSmoother(level).setOperators(matrix)
        if level:
            multigrid.setMGInterpolation(level, grids[level - 1].createInterpolation(grid)[0])
    solver.setOperators(matrix)
    return range(*grids[-1].ranges[2])


def main(method: str, cells: int) -> None:
    petsc4py.init(sys.argv)
    from petsc4py import PETSc

    options, world = PETSc.Options(), PETSc.COMM_WORLD
    for name, value in OPTIONS[method].items():
        if not options.hasName(name):
            options[name] = value
    world.barrier()
    begun = perf_counter()
    solver = PETSc.KSP().create()
    solver.setType("cg")
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=cube.TOLERANCE, max_it=200)
    rim = int(method == "gmg")
    if rim:
        planes = _geometric(PETSc, solver, cells)
    else:
        planes = range(*(1 + (cells - 1) * (world.rank + end) // world.size for end in (0, 1)))
        solver.setOperators(_matrix(PETSc, cells, planes, rim=False))
    inner = range(max(planes.start, 1), min(planes.stop, cells))
    side = cells - 1 + 2 * rim

    def unknowns(vector: Any) -> Any:
        along_z = slice(inner.start - planes.start, inner.stop - planes.start)
        return vector.array.reshape(-1, side, side)[along_z, rim : side - rim, rim : side - rim]

    solution, load = solver.getOperators()[0].createVecs()
    unknowns(load)[...] = cube.right_hand_side(cells, inner)
    solver.setFromOptions()
    solver.setUp()
    world.barrier()
    ready = perf_counter()
    solver.solve(load, solution)
    world.barrier()
    ended = perf_counter()
    errors = PETSc.Vec().createWithArray(
        np.array([cube.largest_error(cells, inner, unknowns(solution))])
    )
    error = errors.max()[1]
    if world.rank == 0:
        cube.answer(ready - begun, ended - ready, solver.its, error, solver.reason > 0)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
