"""What a study may want to know but a solve does not need: true errors and eigenvalues."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from rollforward._arrays import Floats
from rollforward._grids.storage import interleave
from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.domain import Domain
from rollforward._multigrid.estimator import energy_squares
from rollforward._multigrid.krylov import solver_for
from rollforward._multigrid.level import Level
from rollforward._scenario.model import SolverSettings

_MAX_CYCLES = 1000
_STALLED_CYCLES = 3
_ROUNDING = 1e-10  # of the solution; a stall above this is slow convergence


@contextmanager
def _borrowed(field: Floats) -> Iterator[None]:
    saved = field.copy()
    try:
        yield
    finally:
        np.copyto(field, saved)


def dot(domain: Domain, x: Floats, y: Floats) -> float:
    """Over the finest level's unknowns, each counted once."""
    level = domain.grid.finest
    inner = np.ones(level.lattice.count)
    inner[level.lattice.surface.nodes] = 0.0
    by_lane = np.einsum("gnl,gnl,n->gl", x, y, inner)
    sums = domain.sum_products(level, by_lane, level.read_skeleton(x), level.read_skeleton(y))
    domain.comm.allreduce(sums)
    return float(sums.sum())


def _reference_solver(domain: Domain) -> Multigrid:
    """The paper's cycle whatever the scenario's is, and robust if the mesh needs that."""
    robust = domain.grid.patching.bad.any() or domain.mesh.coefficient is not None
    return solver_for(domain, SolverSettings(robust=bool(robust)))


def discrete_solution(domain: Domain) -> Floats | None:
    """The solution to rounding level, or None if the cycles do not get there."""
    solver = _reference_solver(domain)
    u = domain.grid.finest.u
    with _borrowed(u):
        solver.start_from_coarse_levels()
        best = np.inf
        stalled = 0
        for _ in range(_MAX_CYCLES):
            measured = solver.measured_cycle()
            estimate = measured.total() if measured else np.inf
            best, stalled = (estimate, 0) if estimate < 0.99 * best else (best, stalled + 1)
            if stalled >= _STALLED_CYCLES and estimate <= _ROUNDING * np.sqrt(dot(domain, u, u)):
                return u.copy()
    return None


def error_norm(level: Level, solution: Floats, norm: str) -> float:
    """In the norm that the estimate stands for."""
    error = level.values.u - solution
    if norm == "l2":
        return float(np.sqrt(dot(level.domain, error, error)))
    squares = energy_squares(level, error)
    level.domain.comm.allreduce(squares)
    return float(np.sqrt(np.abs(squares.sum())))


def residual_field(level: Level) -> Floats:
    """f − A u at every node, and 0 at the fixed ones."""
    level.forget()
    residual = level.inner_residual()
    level.values.write_skeleton(residual, level.skeleton_residual() * (level.inverse_diagonal > 0))
    residual /= level.values.size
    return residual


def _largest_eigenvalue(
    domain: Domain, apply: Callable[[Floats], Floats], start: Floats, steps: int
) -> float:
    """By Lanczos, which approaches it from below."""
    vector = start / np.sqrt(dot(domain, start, start))
    previous = 0 * start
    length = 0.0
    diagonal = []
    beside = []
    for _ in range(steps):
        image = apply(vector) - length * previous
        diagonal.append(dot(domain, image, vector))
        image -= diagonal[-1] * vector
        length = np.sqrt(dot(domain, image, image))
        if length < 1e-10 * diagonal[0]:
            break
        beside.append(length)
        previous = vector
        vector = image / length
    return float(eigvalsh_tridiagonal(diagonal, beside[: len(diagonal) - 1])[-1])


def extreme_eigenvalues(domain: Domain) -> tuple[float, float]:
    """Of the finest level's matrix, to about a percent."""
    multigrid = _reference_solver(domain)
    level = multigrid.finest
    values = multigrid.finest.values
    holders = np.ones_like(values.rhs)
    level.halo.accumulate(holders)

    def multiply(x: Floats) -> Floats:
        values.f.fill(0.0)
        np.copyto(values.u, x)
        return -residual_field(level)

    def divide(x: Floats) -> Floats:
        np.multiply(x, values.size, out=values.f)
        values.rhs[:] = values.read_skeleton(values.f) / holders
        values.f[:, values.lattice.surface.nodes] = 0.0
        level.clear()
        multigrid.restart()
        for _ in range(6):
            multigrid.cycle()
        values.rhs.fill(0.0)
        return values.u.copy()

    smooth = np.ones_like(values.u)
    # Rough, and yet the same on any number of ranks.
    phases = (
        interleave(domain.grid.blocks + 1.0)[:, None] * np.arange(values.lattice.count)[:, None]
    )
    rough = np.sin(phases**2)
    for start in (smooth, rough):
        values.write_skeleton(start, np.sign(level.inverse_diagonal))
    with _borrowed(values.u), _borrowed(values.f):
        try:
            smallest = 1 / _largest_eigenvalue(domain, divide, smooth, 10)
        finally:
            values.rhs.fill(0.0)
        return smallest, _largest_eigenvalue(domain, multiply, rough, 50)
