"""The paper's cube at 250,047 unknowns, against an assembled serial implementation's figures."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from rollforward import run_study, solve
from rollforward._scenario.model import AutoSettings

MESH = {"divisions": 2, "coarse_refinements": 3, "levels": 2}
FAULT = {"after_cycle": 7, "at": [0.42, 0.36, 0.30]}


@cache
def fault_free():
    return solve({"mesh": MESH, "solver": {"track_error": True}})


@cache
def recovered(**recovery):
    return solve({"mesh": MESH, "faults": [FAULT], "recovery": recovery})


def delay(**recovery):
    return recovered(**recovery).crossing - fault_free().crossing


def test_fault_free_solve():
    result = fault_free()
    assert (result.status, result.dofs, result.subdomains) == ("converged", 250_047, 48)
    assert result.cycles <= 16
    assert result.cycles - 1 < result.crossing <= result.cycles
    assert result.history[-1].estimate / result.history[-2].estimate < 0.19


def test_the_estimate_follows_the_true_error():
    # Cycle 0 has the jump at the boundary, where the sum is 0.90 of the error.
    ratios = [step.estimate / step.error for step in fault_free().history]
    assert all(0.55 <= ratio <= 0.9 for ratio in ratios[1:])
    assert ratios[0] == pytest.approx(0.9, abs=0.005)


def test_delay_without_recovery():
    assert 5 <= delay(strategy="none") <= 9


@pytest.mark.parametrize(("kappa", "cycles"), [(100, 4), (10, 5), (1, 6), (0.1, 7), (0.01, 8)])
def test_faulty_cycles(kappa, cycles):
    result = recovered(kappa=kappa)
    recovery = result.recoveries[0]
    assert abs(recovery.faulty_cycles - cycles) <= 1
    *earlier, last = (step.estimate for step in result.history if step.phase == "faulty")
    assert last < kappa * recovery.sigma <= min(earlier)


@pytest.mark.parametrize(("superman", "most", "healthy"), [(2, 3, 3.7), (4, 1.5, 1.9)])
def test_delay_with_lrb(superman, most, healthy):
    assert 0 < delay(superman=superman) <= most
    recovery = recovered(superman=superman).recoveries[0]
    assert recovery.healthy_cycles == pytest.approx(healthy, abs=0.06)
    assert recovery.end - recovery.start == recovery.faulty_cycles * 1.25 / superman


def test_the_bounds_are_ordered():
    lrb, grb = (recovered(strategy=name).recoveries[0].sigma for name in ("lrb", "grb"))
    assert lrb < grb < np.sqrt(47) * lrb


@pytest.mark.parametrize(("superman", "most"), [(2, 1), (4, 0.25)])
def test_delay_with_auto(superman, most):
    assert delay(strategy="auto", superman=superman) <= most


def test_auto_leads_lrb_where_both_have_the_fast_solver():
    vary = {
        "faults.0.after_cycle": [2, 4, 6],
        "recovery.superman": [1, 2, 4],
        "recovery.strategy": ["lrb", "auto"],
    }
    study = run_study({"mesh": MESH, "solver": {"preset": "fast"}, "faults": [FAULT], "vary": vary})
    means = {
        it.keys["recovery.strategy"]: it.mean for it in study.summary(by="recovery.strategy").groups
    }
    assert means["auto"] <= 0.6 * means["lrb"]


def test_with_the_robust_solver_auto_looks_at_the_faulty_side_before_it_recouples():
    keys = {"solver": {"robust": True}, "recovery": {"strategy": "auto"}}
    result = solve({"mesh": MESH, "faults": [FAULT | {"after_cycle": 5}]} | keys)
    assert any(step.estimate for step in result.history if step.phase == "faulty")


@pytest.mark.parametrize("part", AutoSettings.model_fields)
def test_each_part_of_auto_can_be_switched_off(part):
    recovery = {"strategy": "auto", "superman": 2, "auto": {part: False}}
    result = solve({"mesh": MESH, "faults": [FAULT], "recovery": recovery})
    assert result.status == "converged"
    assert result.crossing != recovered(strategy="auto", superman=2).crossing


def test_auto_declines_a_recovery_that_would_cost_more_than_it_saves():
    recovery = {"strategy": "auto", "superman": 1}
    half = [{"after_cycle": 7, "subdomains": list(range(24))}]
    result = solve({"mesh": MESH, "faults": half, "recovery": recovery})
    assert (result.status, result.recoveries[0].ended_by) == ("converged", "skipped")


def test_auto_is_charged_for_its_start_and_its_estimates():
    result = recovered(strategy="auto", superman=1)
    steps = [step for step in result.history if step.phase == "faulty"]
    work = (5.5 * 8 / 7 + 2.5 + 5.5 * (len(steps) - 1)) / 7.5 + 0.25 * sum(
        step.estimate is not None for step in steps
    )
    assert steps[-1].time - 7 == pytest.approx(work)


def test_the_fast_preset_needs_fewer_cycles_for_the_same_answer():
    fast = solve({"mesh": MESH, "solver": {"preset": "fast", "track_error": True}})
    assert fast.history[-1].error < 2e-13 * fast.history[0].error
    assert fast.cycles <= 10
    assert fast.error_max == pytest.approx(fault_free().error_max, abs=1e-11)


def test_the_discretisation_error_falls_with_order_2():
    mesh = {"divisions": 2, "coarse_refinements": 1}
    errors = [solve({"mesh": mesh | {"levels": levels}}).error_max for levels in (2, 3, 4)]
    assert [np.log2(coarse / fine) for coarse, fine in pairwise(errors)] == pytest.approx(
        [2, 2], abs=0.05
    )
