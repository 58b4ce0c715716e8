"""Erased faults in one process: the cases that the paper leaves open, and each strategy."""

import math

import numpy as np
import pytest

from rollforward import ScenarioError, solve
from rollforward._run.folder import FaultRequest, RunFolder
from tests.resilience.checks import assert_recovered, endings, fault, fault_free, phases, tiny

both_clocks = pytest.mark.parametrize("clock", ["modelled", "wall"])
DECOUPLING = ["lrb", "grb", "min", "mean", "own", "fixed", "auto"]
STRATEGIES = [*DECOUPLING, "none", "checkpoint"]


def recovered(*faults, **keys):
    result = solve(tiny(*faults, solver={"track_error": True} | keys.pop("solver", {}), **keys))
    assert_recovered(result)
    return result


def estimates(result, phase):
    return [step.estimate for step in result.history if step.phase == phase]


@both_clocks
def test_a_bound_below_rounding_ends_in_a_stall_and_says_so(clock):
    result = recovered(fault(), clock=clock, recovery={"kappa": 1e-30})
    assert endings(result) == ["stall"]
    assert estimates(result, "faulty")[-1] < 1e-12
    assert any("stalled" in text for text in result.notices)


@both_clocks
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_fault_at_cycle_0(strategy, clock):
    result = recovered(fault(0), clock=clock, recovery={"strategy": strategy})
    assert phases(result)[:2] == ["global", "fault"]
    assert estimates(result, "fault") == pytest.approx([result.history[0].estimate])


@pytest.mark.parametrize("into_cycle", [0.01, 0.5, 0.99])
def test_a_fault_inside_a_cycle(into_cycle):
    (record,) = recovered(fault(into_cycle=into_cycle)).recoveries
    assert (record.after_cycle, record.start) == (4, pytest.approx(4 + into_cycle))


@both_clocks
@pytest.mark.parametrize("second", [5, 4, 40], ids=["same", "neighbour", "far"])
def test_a_fault_during_a_recovery_widens_it(second, clock):
    result = recovered(fault(8), fault(8, subdomains=[second], after_faulty_cycle=2), clock=clock)
    first, then = result.recoveries
    assert (first.ended_by, first.faulty_cycles) == ("fault", 2)
    assert (then.ended_by, then.subdomains) == ("bound", sorted({5, second}))


def test_a_fault_after_convergence_never_strikes_and_is_mentioned():
    result = recovered(fault(60))
    assert result.recoveries == []
    assert result.crossing == pytest.approx(fault_free(result.scenario).crossing)
    assert any("after cycle 60" in text for text in result.notices)


def test_a_fault_in_the_last_allowed_cycle_is_answered_and_the_cycle_repeated():
    result = solve(tiny(fault(4, into_cycle=0.5), fault(5), solver={"max_cycles": 5}))
    assert (result.status, result.cycles, endings(result)) == ("not_converged", 5, ["bound"])
    assert phases(result)[-2:] == ["recoupled", "global"]
    assert any("after cycle 5" in text for text in result.notices)


@both_clocks
@pytest.mark.parametrize("levels", [1, 2, 3])
def test_subdomains_with_no_inner_node_on_the_coarse_levels(levels, clock):
    mesh = {"divisions": 2, "coarse_refinements": 0, "levels": levels}
    assert len(recovered(fault(2), mesh=mesh, clock=clock).recoveries) == 1


@both_clocks
@pytest.mark.parametrize("start", ["zero", "fmg"])
def test_with_no_survivor_the_solve_starts_again(start, clock):
    result = recovered(fault(rank=0), clock=clock, solver={"start": start})
    expected = estimates(fault_free(result.scenario), "global")
    assert estimates(result, "global")[5:10] == pytest.approx(expected[1:6])
    assert any("No subdomain survived" in text for text in result.notices)


@both_clocks
@pytest.mark.parametrize("lost", [[0, 47], [0, 1, 2, 3, 4, 5], [*range(1, 48)]], ids=len)
def test_several_subdomains_at_once(lost, clock):
    (record,) = recovered(fault(subdomains=lost), clock=clock).recoveries
    assert (record.subdomains, record.ended_by) == (lost, "bound")


@both_clocks
def test_a_lost_subdomain_with_a_zero_flux_face(clock):
    problem = {"solution": "sin(x + y) * cos(pi * z)", "neumann_where": "z > 0.99"}
    result = recovered(fault(at=[0.3, 0.4, 0.99]), problem=problem, clock=clock)
    assert estimates(result, "recoupled")[0] < estimates(result, "fault")[0] / 20


@pytest.mark.parametrize("kappa", [0.1, 10])
def test_each_bound_recouples_at_the_first_cycle_below_it(kappa):
    sigma = {}
    for bound in ("min", "mean", "lrb", "grb", "own"):
        result = recovered(fault(7), recovery={"strategy": bound, "kappa": kappa})
        sigma[bound] = result.recoveries[0].sigma
        *before, last = estimates(result, "faulty")
        assert last < kappa * sigma[bound] <= min(before)
    assert sigma["min"] < sigma["mean"] < sigma["lrb"] < sigma["grb"] < 47**0.5 * sigma["lrb"]
    whole = estimates(result, "global")[7] * math.sqrt(result.dofs)
    assert math.hypot(sigma["own"], sigma["grb"]) == pytest.approx(whole)


@both_clocks
@pytest.mark.parametrize("counts", [(4, 1), (16, 4), (0, 2), (3, 0)], ids=str)
def test_fixed_runs_its_counts(counts, clock):
    recovery = {"strategy": "fixed", "faulty_cycles": counts[0], "healthy_cycles": counts[1]}
    (record,) = recovered(fault(), recovery=recovery, clock=clock).recoveries
    assert (record.faulty_cycles, record.healthy_cycles) == counts


@pytest.mark.parametrize(("interval", "back_to"), [(3, 6), (7, 7), (8, 0)])
def test_a_rollback_repeats_the_cycles_since_the_checkpoint(interval, back_to, tmp_path):
    recovery = {"strategy": "checkpoint", "checkpoint_interval": interval, "checkpoint_cost": 0.5}
    result = solve(tiny(fault(7), recovery=recovery), folder=tmp_path)
    twin = fault_free(result.scenario)
    expected = estimates(twin, "global")
    assert estimates(result, "recoupled") == pytest.approx([expected[back_to]])
    assert estimates(result, "global")[8:12] == pytest.approx(expected[back_to + 1 : back_to + 5])
    transfers = (result.cycles - 1) // interval + (back_to > 0)
    assert result.crossing - twin.crossing == pytest.approx(7 - back_to + transfers / 2, abs=0.02)
    assert not RunFolder(tmp_path).checkpoints.exists()


@pytest.mark.parametrize("strategy", ["lrb", "none", "checkpoint", "auto"])
def test_a_diverging_run_is_not_converged(strategy):
    solver = {"smoother": "jacobi", "relaxation": 4}
    result = solve(tiny(fault(1), solver=solver, recovery={"strategy": strategy}))
    assert (result.status, result.crossing) == ("not_converged", None)
    assert "diverges" in result.reason
    assert type(result).model_validate_json(result.model_dump_json()) == result


def test_requests_strike_once_and_those_that_cannot_be_met_get_a_notice(tmp_path):
    def ask(event):
        if event.event == "step" and (event.step.phase, event.step.cycle) == ("global", 3):
            for rank in (0, 7, -1):
                RunFolder(tmp_path).request_fault(FaultRequest(rank=rank, mode="kill"))

    result = solve(tiny(), on_event=ask, folder=tmp_path)
    assert_recovered(result)
    assert [(each.after_cycle, each.mode) for each in result.recoveries] == [(3, "erase")]
    for words in ("erased, not killed", "rank 7, which is not", "rank -1, which is not"):
        assert any(words in text for text in result.notices)


def test_a_folder_is_not_used_twice(tmp_path):
    solve(tiny(), folder=tmp_path)
    with pytest.raises(ScenarioError, match="holds a run already"):
        solve(tiny(), folder=tmp_path)


def test_superman_is_not_given_before_a_global_cycle_has_been_timed():
    early, late = recovered(fault(0), fault(3), clock="wall").recoveries
    assert early.superman_reached is None
    assert np.isfinite(late.superman_reached)
