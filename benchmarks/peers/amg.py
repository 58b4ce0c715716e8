"""PyAMG under CG, on one process. Usage: python -m benchmarks.peers.amg CELLS"""

import sys
from time import perf_counter

import pyamg
from scipy.sparse import csr_array

from benchmarks.peers import cube


def main(cells: int) -> None:
    planes = range(1, cells)
    begun = perf_counter()
    starts, columns, weights = cube.stiffness(cells, planes, rim=False)
    load = cube.right_hand_side(cells, planes).ravel()
    matrix = csr_array((weights, columns, starts))
    # A little faster here than Ruge-Stüben. Local weights spare the estimates of spectral radii.
    hierarchy = pyamg.smoothed_aggregation_solver(
        matrix,
        smooth=("jacobi", {"weighting": "local"}),
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        improve_candidates=None,
        max_coarse=500,
    )
    ready = perf_counter()
    residuals: list[float] = []
    solution, failure = hierarchy.solve(
        load, tol=cube.TOLERANCE, maxiter=200, accel="cg", residuals=residuals, return_info=True
    )
    ended = perf_counter()
    error = cube.largest_error(cells, planes, solution)
    cube.answer(ready - begun, ended - ready, len(residuals) - 1, error, not failure)


if __name__ == "__main__":
    main(int(sys.argv[1]))
