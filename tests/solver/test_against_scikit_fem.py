from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import eigsh, spsolve

from rollforward._kernels.traversal import INTERPOLATE, RESTRICT
from rollforward._meshes.cube import cube_mesh
from rollforward._multigrid import cycle
from rollforward._multigrid.diagnostics import (
    discrete_solution,
    error_norm,
    extreme_eigenvalues,
    residual_field,
)
from rollforward._multigrid.estimator import estimate_field
from tests.solver.assembled import Assembled, irregular_mesh, multigrid_on

PROBLEM = {"source": "exp(x) * cos(3*y) + z", "boundary": "x*y - z^2"}
MESHES = {"irregular": irregular_mesh(1), "cube": cube_mesh(2, 1)}


def source(x, y, z):
    return np.exp(x) * np.cos(3 * y) + z


class Pair:
    """Our multigrid with a random iterate, and what scikit-fem makes of it."""

    def __init__(self, mesh, **solver):
        self.multigrid = multigrid_on(mesh, 2, PROBLEM, **solver)
        self.levels = [Assembled(level) for level in self.multigrid.levels]
        self.fine = fine = self.levels[-1]
        x, y, z = fine.points.T
        self.u = x * y - z**2
        self.u[fine.free] = np.random.default_rng(1).normal(size=len(fine.free))
        fine.write(fine.values.u, self.u)
        self.residual = (fine.load(source) - fine.matrix @ self.u)[fine.free]
        self.matrix = fine.matrix[fine.free][:, fine.free]
        self.error = spsolve(self.matrix.tocsc(), self.residual)

    def hierarchical_sum(self, transfers):
        residuals = [self.residual]
        for transfer in reversed(transfers):
            residuals.insert(0, transfer.T @ residuals[0])
        coarse = self.levels[0]
        w = spsolve(coarse.matrix[coarse.free][:, coarse.free].tocsc(), residuals[0])
        for level, transfer, r in zip(self.levels[1:], transfers, residuals[1:], strict=True):
            w = transfer @ w + r / level.matrix.diagonal()[level.free]
        return w


@pytest.fixture(scope="module", params=MESHES)
def mesh(request):
    return MESHES[request.param]


@pytest.fixture(scope="module")
def interpolations(mesh):
    return [fine.interpolation_from(coarse) for coarse, fine in pairwise(Pair(mesh).levels)]


@pytest.fixture(scope="module")
def transfers(mesh, interpolations):
    levels = pairwise(Pair(mesh).levels)
    return [
        p[fine.free][:, coarse.free]
        for p, (coarse, fine) in zip(interpolations, levels, strict=True)
    ]


def test_operator_and_load(mesh):
    pair = Pair(mesh)
    ours = pair.fine.read(residual_field(pair.multigrid.finest))
    assert_allclose(ours[pair.fine.free], pair.residual, atol=1e-13)
    assert pair.multigrid.unknowns == len(pair.fine.free)


def test_interpolation(mesh, interpolations):
    pair = Pair(mesh)
    coarse = pair.levels[1]
    correction = np.random.default_rng(2).normal(size=len(coarse.points))
    coarse.write(coarse.values.u, correction)
    pair.multigrid.finest.traverse(INTERPOLATE, pair.multigrid.levels[1])
    expected = pair.u + interpolations[1] @ correction
    assert_allclose(pair.fine.read(pair.fine.values.u), expected, atol=1e-10)


def test_restriction_is_the_transpose(mesh, transfers):
    pair = Pair(mesh)
    coarse = pair.levels[1]
    pair.multigrid.finest.traverse(RESTRICT, pair.multigrid.levels[1])
    ours = coarse.read_rhs()[coarse.free] / coarse.values.size
    assert_allclose(ours, transfers[1].T @ pair.residual, atol=1e-10)


def test_hierarchical_sum_pointwise_and_by_subdomain(mesh, transfers):
    pair = Pair(mesh)
    w, master = pair.hierarchical_sum(transfers), pair.fine.master[pair.fine.free]
    estimate = pair.multigrid.estimate()
    assert_allclose(estimate.errors**2, np.bincount(master, w**2), rtol=1e-9)
    assert_allclose(estimate.residuals**2, np.bincount(master, pair.residual**2), rtol=1e-9)
    assert np.array_equal(pair.multigrid.domain.master_nodes, np.bincount(master))
    field = pair.fine.read(estimate_field(pair.multigrid.levels))
    assert_allclose(field[pair.fine.free], w, atol=1e-9)


def test_h1_form_is_the_residual_times_the_sum(mesh, transfers):
    pair = Pair(mesh, norm="h1")
    expected = pair.residual @ pair.hierarchical_sum(transfers)
    assert pair.multigrid.estimate().total() ** 2 == pytest.approx(expected, rel=1e-9)


def test_true_error_in_both_norms(mesh):
    pair = Pair(mesh)
    solution, finest = discrete_solution(pair.multigrid.domain), pair.multigrid.finest
    assert error_norm(finest, solution, "l2") == pytest.approx(np.linalg.norm(pair.error))
    assert error_norm(finest, solution, "h1") ** 2 == pytest.approx(pair.error @ pair.residual)


def test_extreme_eigenvalues(mesh):
    pair = Pair(mesh)
    smallest = eigsh(pair.matrix, 1, sigma=0, return_eigenvectors=False)[0]
    largest = eigsh(pair.matrix, 1, return_eigenvectors=False)[0]
    assert_allclose(extreme_eigenvalues(pair.multigrid.domain), (smallest, largest), rtol=0.01)
    assert np.array_equal(pair.fine.read(pair.fine.values.u), pair.u)


@pytest.mark.parametrize(
    "solver",
    [
        {},
        {"preset": "fast"},
        {"smoother": "coloured", "relaxation": 1.2},
        {"smoother": "jacobi", "relaxation": 0.6},
        {"cycle": "W"},
        {"cycle": "F", "start": "fmg"},
        {"pre_smoothing": 0, "post_smoothing": 4},
        {"pre_smoothing": 4, "post_smoothing": 0},
        {"coarse_solver": "pcg", "coarse_iterations": 10},
    ],
    ids=str,
)
def test_every_method_reaches_the_discrete_solution(solver):
    pair = Pair(MESHES["irregular"], **solver)
    if pair.multigrid.settings.start == "fmg":
        pair.multigrid.start_from_coarse_levels()
    for _ in range(300):
        if pair.multigrid.measured_cycle().total() < 1e-11:
            break
    change = pair.fine.read(pair.fine.values.u) - pair.u
    assert_allclose(change[pair.fine.free], pair.error, atol=1e-10)
    assert_allclose(np.delete(change, pair.fine.free), 0, atol=1e-14)


def test_a_jacobi_sweep_is_the_textbook_one(mesh):
    pair = Pair(mesh, smoother="jacobi")
    pair.multigrid.finest.sweep(0, pair.multigrid.levels[1])
    change = (pair.fine.read(pair.fine.values.u) - pair.u)[pair.fine.free]
    assert_allclose(change, 0.8 * pair.residual / pair.matrix.diagonal(), atol=1e-12)


def test_a_hybrid_sweep_is_gauss_seidel_inside_each_block(mesh):
    pair = Pair(mesh)
    pair.multigrid.finest.sweep(0, pair.multigrid.levels[1])
    fine, swept = pair.fine, pair.fine.read(pair.fine.values.u)
    inner, load = fine.number[:, fine.values.lattice.inner()].ravel(), fine.load(source)
    expected = swept.copy()
    expected[inner] = pair.u[inner]
    for node in inner:
        row = fine.matrix[node]
        expected[node] += (load[node] - (row @ expected)[0]) / row[0, node]
    assert_allclose(swept, expected, atol=1e-12)


@pytest.mark.parametrize("depth", [0, 2])
def test_a_large_level_0_is_solved_iteratively_to_the_same_effect(depth, monkeypatch):
    mesh = cube_mesh(12 >> depth, depth)
    direct = multigrid_on(mesh, 1)
    monkeypatch.setattr(cycle, "_DIRECT_UNKNOWNS", 100)
    iterative = multigrid_on(mesh, 1)
    first = direct.estimate().total(), iterative.estimate().total()
    assert first[0] != first[1]
    assert first[1] == pytest.approx(first[0], rel=0.01)
    for _ in range(5):
        assert iterative.measured_cycle().total() == pytest.approx(
            direct.measured_cycle().total(), rel=0.2
        )


def test_the_error_on_an_irregular_mesh_falls_with_order_2():
    def error(levels):
        multigrid = multigrid_on(irregular_mesh(0), levels, {"solution": "exp(x) * sin(2*y + z)"})
        level = Assembled(multigrid.finest)
        x, y, z = level.points.T
        deviation = level.read(discrete_solution(multigrid.domain)) - np.exp(x) * np.sin(2 * y + z)
        return np.sqrt(level.load(lambda *_: deviation**2).sum())

    assert np.log2(error(3) / error(4)) == pytest.approx(2, abs=0.1)
