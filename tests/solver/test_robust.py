"""The robust solver on badly shaped cells: its speed of convergence, its estimate, its faults."""

import sys

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from benchmarks.serial import serial_multigrid
from rollforward import load_scenario, solve
from rollforward._meshes.building import build_mesh
from rollforward._meshes.quality import condition_numbers
from rollforward._multigrid import diagnostics
from rollforward._run.launch import mpiexec_command
from rollforward._run.planning import plan_run
from tests.resilience.checks import assert_recovered, assert_same_history
from tests.resilience.jobs import Batch
from tests.solver import bad_meshes
from tests.solver.assembled import Assembled

LINEAR = {"solution": "1 + x - 2*y + 3*z"}
FAULT = {"after_cycle": 4, "subdomains": [1]}


@pytest.fixture(scope="module")
def on(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    paths = {
        name: bad_meshes.write(folder / f"{name}.vtu", *make())
        for name, make in bad_meshes.MESHES.items()
    }

    def scenario(name, levels=3, solver=None, **keys):
        mesh = {"kind": "file", "path": paths[name], "levels": levels, "subdomains": 12}
        return {"mesh": mesh, "solver": {"tolerance": 1e-10} | (solver or {})} | keys

    return scenario


def ratios(result):
    return [step.estimate / step.error for step in result.history if step.phase == "global"]


@pytest.mark.parametrize("preset", ["paper", "fast"])
@pytest.mark.parametrize("name", bad_meshes.MESHES)
def test_few_cycles_and_a_true_estimate(on, name, preset):
    finer = solve(on(name, 4, {"preset": preset, "track_error": True}))
    coarser = solve(on(name, 3, {"preset": preset}))
    assert finer.status == coarser.status == "converged"
    assert finer.cycles <= min(16, coarser.cycles + 4)
    assert 0.7 < min(ratios(finer)) <= max(ratios(finer)) < 1.4
    assert not any("estimate" in notice for notice in finer.notices)


@pytest.mark.parametrize("name", bad_meshes.MESHES)
def test_plain_cycles_are_slow_and_say_that_their_estimate_is_wrong(on, name):
    plain = solve(on(name, 4, {"robust": False, "max_cycles": 25, "track_error": True}))
    assert plain.status == "not_converged"
    assert min(ratios(plain)) < 0.1
    assert any("estimate may be far too low" in notice for notice in plain.notices)


@pytest.mark.parametrize("norm", ["l2", "h1"])
@pytest.mark.parametrize("name", bad_meshes.MESHES)
def test_each_subdomains_estimate_against_scikit_fem(on, name, norm):
    scenario = load_scenario(on(name, 3, {"norm": norm}))
    solver = serial_multigrid(scenario, build_mesh(scenario))
    fine = Assembled(solver.finest)
    free, exact = fine.free, np.zeros(len(fine.points))
    exact[free] = spsolve(fine.matrix[free][:, free].tocsc(), fine.load(lambda *_: 1.0)[free])
    for _ in range(6):
        estimate = solver.measured_cycle()
        error = exact - fine.read(solver.finest.values.u)
        if norm == "h1":
            assert estimate.total() == pytest.approx(np.sqrt(error @ fine.matrix @ error), rel=0.2)
            continue
        true = np.sqrt(np.bincount(fine.master, error**2))
        assert estimate.total() == pytest.approx(np.linalg.norm(true), rel=0.3)
        # Where a subdomain has next to no error, no bound depends on it.
        np.testing.assert_allclose(estimate.errors, true, rtol=0.5, atol=0.1 * true.max())


def test_cells_too_flat_for_single_precision(on, tmp_path):
    scenario = on("layers", 3, {"preset": "fast"}, problem=LINEAR)
    scenario["mesh"]["path"] = bad_meshes.write(tmp_path / "thin.vtu", *bad_meshes.layers(1e-5))
    result = solve(scenario)
    assert (result.status, result.cycles <= 16) == ("converged", True)
    assert result.error_max < 1e-8


@pytest.mark.parametrize(
    "solver",
    [
        {"smoother": "jacobi"},
        {"smoother": "coloured", "cycle": "W"},
        {"pre_smoothing": 0, "post_smoothing": 1},
        {"pre_smoothing": 2, "post_smoothing": 0, "precision": "mixed"},
        {"start": "fmg", "criterion": "residual", "eigenvalue_bounds": True},
        {"coarse_solver": "pcg"},
    ],
    ids=str,
)
def test_every_kind_of_cycle(on, solver):
    result = solve(on("slivers", 3, solver, problem=LINEAR))
    assert (result.status, result.cycles <= 30) == ("converged", True)
    assert result.error_max < 1e-7


def test_the_cube_may_be_robust_too():
    mesh = {"divisions": 2, "coarse_refinements": 2, "levels": 2}
    plain, robust = (solve({"mesh": mesh, "solver": {"robust": on}}) for on in (None, True))
    assert robust.error_max == pytest.approx(plain.error_max, rel=1e-9)
    assert robust.cycles < plain.cycles


def test_looking_on_changes_no_history(on):
    unseen = solve(on("slivers", faults=[FAULT]))
    output = {"field_cycles": [0, 2, 5]}
    assert_same_history(
        unseen, solve(on("slivers", 3, {"track_error": True}, faults=[FAULT], output=output))
    )


def test_an_unconverged_reference_is_not_taken_for_the_truth(on, monkeypatch):
    monkeypatch.setattr(diagnostics, "_MAX_CYCLES", 3)
    result = solve(on("slivers", 2, {"track_error": True}))
    assert result.status == "converged"
    assert {step.error for step in result.history} == {None}
    assert any("true error is unknown" in notice for notice in result.notices)


@pytest.mark.parametrize("clock", ["modelled", "wall"])
@pytest.mark.parametrize("strategy", ["lrb", "grb", "own", "none", "fixed", "checkpoint", "auto"])
def test_every_strategy_on_both_clocks(on, strategy, clock):
    faults = [FAULT, {"after_cycle": 6, "into_cycle": 0.6, "subdomains": [7, 8]}]
    recovery = {"strategy": strategy}
    scenario = on("layers", problem=LINEAR, faults=faults, recovery=recovery, clock=clock)
    assert_recovered(solve(scenario))


@pytest.mark.parametrize("preset", ["paper", "fast"])
@pytest.mark.parametrize("name", bad_meshes.MESHES)
def test_recovery_saves_cycles(on, name, preset):
    def crossing(**keys):
        return solve(on(name, 3, {"preset": preset}, **keys)).crossing

    none, lrb, auto = (
        crossing(faults=[FAULT], recovery={"strategy": strategy}) - crossing()
        for strategy in ("none", "lrb", "auto")
    )
    assert max(lrb, auto) < none / 2


def test_the_same_history_on_any_ranks_and_through_a_kill(on, tmp_path):
    same = {
        f"{name} {preset}": on(name, 3, {"preset": preset}, faults=[FAULT])
        for name in bad_meshes.MESHES
        for preset in ("paper", "fast")
    }
    killed = on("slivers", problem=LINEAR, faults=[{"after_cycle": 4, "rank": 1, "mode": "kill"}])
    jobs = {name: scenario | {"ranks": 5} for name, scenario in same.items()}
    jobs["wall"] = same["layers paper"] | {"ranks": 4, "spares": 1, "clock": "wall"}
    jobs["wall"]["problem"] = LINEAR
    jobs["kill"] = killed | {"ranks": 5}
    batch = Batch(tmp_path, mpiexec_command(5), jobs)
    for name, scenario in same.items():
        one, five = solve(scenario), batch[name]
        if name.endswith("paper"):
            assert_same_history(one, five)
        # Single precision rounds sums over ranks differently.
        assert [step.phase for step in one.history] == [step.phase for step in five.history]
        assert five.crossing == pytest.approx(one.crossing, abs=1e-3)
    assert_recovered(batch["wall"])
    assert_recovered(batch["kill"])
    assert batch["kill"].recoveries[0].dead_ranks == [1]


def test_the_plan_counts_the_patches(on):
    bad, plain = (load_scenario(on("layers", 5, {"robust": on_})) for on_ in (True, False))
    plan = plan_run(bad)
    assert plan.quality.bad_cells > plan.quality.cells / 2
    assert plan.memory_bytes > plan_run(plain).memory_bytes + 50 * plan.dofs


@pytest.mark.parametrize("name", bad_meshes.MESHES)
def test_the_cells_stretches_against_lapack(on, name):
    mesh = build_mesh(load_scenario(on(name)))
    sides = np.diff(mesh.points[mesh.cells], axis=1)
    np.testing.assert_allclose(condition_numbers(mesh), np.linalg.cond(sides), rtol=1e-6)


def test_the_corners_are_solved_without_pyamg_too(monkeypatch):
    scenario = {"mesh": {"divisions": 19, "coarse_refinements": 0, "levels": 1}}
    with_it = solve(scenario)
    monkeypatch.setitem(sys.modules, "pyamg", None)
    without = solve(scenario)
    assert without.crossing == pytest.approx(with_it.crossing, abs=0.5)
    assert without.crossing != with_it.crossing
