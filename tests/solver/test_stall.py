"""A solve that has stalled at rounding level stops, and no other does."""

import re

import pytest

from rollforward import solve

MESH = {"divisions": 2, "coarse_refinements": 1, "levels": 2}


def run(solver, **more):
    return solve({"mesh": MESH, "problem": {"source": "1"}, "solver": solver, **more})


@pytest.mark.parametrize(
    "solver", [{}, {"preset": "fast"}, {"criterion": "residual"}, {"norm": "h1"}]
)
def test_a_tolerance_below_rounding_ends_the_solve_soon(solver):
    result = run(solver | {"tolerance": 1e-19})
    values = [step[solver.get("criterion", "estimate")] for step in result.history]
    flat = next(cycle for cycle, value in enumerate(values) if value < 2 * min(values))
    assert result.status == "not_converged"
    assert flat + 2 <= result.cycles <= flat + 8
    level = re.search(r"rounding level, at (\S+) of", result.reason)[1]
    assert float(level) == pytest.approx(min(values) / values[0], rel=0.05, abs=0)


@pytest.mark.parametrize("tolerance", [2e-16, 1e-16, 1e-18])
def test_the_robust_solver_claims_no_digits_beyond_double_precision(tolerance):
    result = run({"robust": True, "tolerance": tolerance})
    assert (result.status, result.cycles < 30) == ("not_converged", True)
    assert "rounding level" in result.reason


def test_slow_convergence_is_no_stall():
    result = run({"smoother": "jacobi", "relaxation": 1e-4, "max_cycles": 40})
    assert result.history[-1].estimate > 0.9 * result.history[-20].estimate
    assert "max_cycles = 40" in result.reason
    slow = run({"smoother": "jacobi", "relaxation": 0.05, "max_cycles": 2000, "tolerance": 1e-14})
    assert slow.status == "converged"
    assert slow.cycles > 200


@pytest.mark.parametrize("strategy", ["none", "checkpoint", "lrb"])
def test_the_aftermath_of_a_fault_is_no_stall(strategy):
    solver = {"tolerance": 1e-19}
    calm = run(solver)
    fault = {"after_cycle": calm.cycles - 1}
    result = run(solver, faults=[fault], recovery={"strategy": strategy})
    assert "rounding level" in result.reason
    assert result.history[-1].estimate < 3 * calm.history[-1].estimate


def test_faults_that_come_faster_than_they_are_mended_end_the_run():
    mesh = MESH | {"coarse_refinements": 2}
    scenario = {"mesh": mesh, "random_faults": {"mtbf": 8}, "recovery": {"superman": 1}}
    result = solve(scenario)
    assert result.status == "not_converged"
    assert "faults come faster than they are mended" in result.reason
    assert [each.ended_by for each in result.recoveries[-20:]] == ["fault"] * 20
    assert len(result.recoveries) < 25
    assert not result.notices

    few = solve(scenario | {"random_faults": {"mtbf": 8, "max_faults": 3}})
    assert few.status == "converged"
    assert few.notices == ["random_faults.max_faults = 3 held back a fault that was due."]
