"""The parts of the fast preset: its first guess, its weights and its precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rollforward import solve
from rollforward._grids import reference
from rollforward._kernels.cubic import interpolate_cubically
from tests.solver.assembled import Assembled, irregular_mesh, multigrid_on
from tests.solver.test_against_scikit_fem import PROBLEM, Pair


def test_cubic_interpolation_keeps_a_quadratic_except_beside_the_blocks_edges():
    coarse, fine = map(Assembled, multigrid_on(irregular_mesh(2), 1).levels)

    def quadratic(x, y, z):
        return x * y - 3 * z**2 + x * z + y

    coarse.write(coarse.values.u, quadratic(*coarse.points.T))
    interpolate_cubically(8, coarse.values.u, fine.values.u)
    error = fine.read(fine.values.u) - quadratic(*fine.points.T)
    # A line with only two coarse nodes in the block passes within one step of an edge.
    shares = np.sort(reference.barycentric(fine.values.lattice.nodes(), 8))
    assert np.abs(error[fine.number[:, shares[:, 1] > 1]]).max() < 1e-14
    assert np.abs(error[fine.number[:, shares[:, 1] == 0]]).max() < 1e-14
    assert np.abs(error).max() > 1e-4


def test_extrapolation_and_cubic_interpolation_each_improve_the_first_cycle(monkeypatch):
    def first_error(start):
        solver = {"start": start, "track_error": True, "max_cycles": 1}
        return solve({"mesh": {"levels": 3}, "solver": solver}).history[1].error

    plain, both = first_error("fmg"), first_error("extrapolated")
    monkeypatch.setattr("rollforward._multigrid.start._extrapolate", lambda *_: None)
    assert plain > 2 * first_error("extrapolated") > 8 * both


def test_overcorrection_scales_the_coarse_correction():
    def after_a_cycle(overcorrection):
        settings = {"post_smoothing": 0, "overcorrection": overcorrection}
        multigrid = multigrid_on(irregular_mesh(1), 1, PROBLEM, **settings)
        multigrid.cycle()
        return multigrid

    plain, half = after_a_cycle(1.0), after_a_cycle(0.5)
    coarse, fine = map(Assembled, plain.levels)
    correction = fine.interpolation_from(coarse) @ coarse.read(coarse.values.u)
    difference = fine.read(fine.values.u) - fine.read(half.finest.values.u)
    assert np.abs(correction).max() > 0.01
    assert_allclose(difference, correction / 2, atol=1e-10)


@pytest.mark.parametrize(
    "solver",
    [{}, {"smoother": "coloured"}, {"smoother": "jacobi"}, {"cycle": "W"}, {"pre_smoothing": 0}],
    ids=str,
)
def test_mixed_precision_reaches_the_discrete_solution_to_double_precision(solver):
    pair = Pair(irregular_mesh(1), precision="mixed", **solver)
    for _ in range(300):
        if pair.multigrid.measured_cycle().total() < 1e-12:
            break
    change = pair.fine.read(pair.fine.values.u) - pair.u
    assert_allclose(change[pair.fine.free], pair.error, atol=1e-11)


@pytest.mark.parametrize(("size", "ranks"), [("1", 1), ("1e-100", 1), ("1e100", 1), ("1", 3)])
def test_mixed_precision_has_the_history_of_double_at_any_scale(size, ranks):
    scenario = {
        "mesh": {"coarse_refinements": 1, "levels": 3},
        "problem": {"solution": f"{size} * exp(x) * sin(2*y + z)"},
        "faults": [{"after_cycle": 2, "into_cycle": 0.6, "subdomains": [23]}],
    }
    solver = {"preset": "fast", "tolerance": 1e-11}
    double = solve(scenario | {"solver": solver | {"precision": "double"}})
    mixed = solve(scenario | {"solver": solver, "ranks": ranks})
    assert mixed.status == "converged"
    assert "global.refinement" in mixed.timings.keys() - double.timings.keys()
    for ours, theirs in zip(mixed.history, double.history, strict=True):
        assert (ours.phase, ours.time) == (theirs.phase, theirs.time)
        assert ours.estimate == pytest.approx(theirs.estimate, rel=1e-3, abs=0)


@pytest.mark.parametrize("solver", [{}, {"smoother": "coloured"}, {"precision": "mixed"}], ids=str)
@pytest.mark.parametrize("slab_nodes", [1, 60])
def test_a_pass_in_many_slabs_equals_a_pass_in_one(slab_nodes, solver, monkeypatch):
    """The comparisons with scikit-fem are on lattices that fit into one slab."""

    def two_cycles():
        multigrid = multigrid_on(irregular_mesh(1), 3, PROBLEM, **solver)
        estimates = [multigrid.measured_cycle().errors for _ in range(2)]
        return multigrid.finest.values, estimates

    whole, expected = two_cycles()
    monkeypatch.setattr(reference, "_SLAB_NODES", slab_nodes)
    monkeypatch.setattr("rollforward._grids.grid.lattice", reference.Lattice)
    monkeypatch.setattr(reference, "lattice", reference.Lattice)
    sliced, estimates = two_cycles()
    assert len(whole.lattice.surface.slabs) == 2 < len(sliced.lattice.surface.slabs)
    rounding = 1e-6 if "precision" in solver else 1e-13
    assert_allclose(sliced.u[:-1], whole.u[:-1], atol=rounding)
    assert_allclose(estimates, expected, rtol=1000 * rounding)
