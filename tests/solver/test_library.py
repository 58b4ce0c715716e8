import pytest

import rollforward
from rollforward._run.planning import plan_run
from rollforward._scenario.keys import all_keys

TINY = {"mesh": {"divisions": 1, "coarse_refinements": 1, "levels": 2}}

# What a release has offered stays: add to these lists, and never remove from them.
PUBLIC_NAMES = "Result Scenario ScenarioError load_scenario solve"
RESULT_FIELDS = """
    status reason dofs subdomains cycles crossing seconds setup_seconds error_max eigenvalue_min
    eigenvalue_max id scenario history recoveries processes notices timings traffic provenance
"""
STEP_FIELDS = """
    phase time cycle estimate residual error seconds
"""
RECOVERY_FIELDS = """
    after_cycle subdomains step strategy mode dead_ranks start end sigma sigma_lrb sigma_grb
    faulty_cycles healthy_cycles ended_by detect_seconds repair_seconds rebuild_seconds
    recover_seconds faulty_ranks superman_reached
"""
SCENARIO_KEYS = """
    name ranks spares clock wait_limit mesh mesh.kind mesh.divisions mesh.layers mesh.path
    mesh.subdomains mesh.coarse_refinements mesh.levels problem problem.solution problem.source
    problem.boundary problem.neumann problem.neumann_where solver solver.preset solver.tolerance
    solver.max_cycles solver.criterion solver.norm solver.cycle solver.start solver.smoother
    solver.relaxation solver.pre_smoothing solver.post_smoothing solver.coarse_solver
    solver.coarse_iterations solver.track_error solver.eigenvalue_bounds
    solver.overcorrection solver.precision faults
    faults.0.after_cycle faults.0.into_cycle faults.0.after_faulty_cycle faults.0.at
    faults.0.subdomains faults.0.rank faults.0.mode random_faults random_faults.mtbf
    random_faults.distribution random_faults.shape random_faults.seed random_faults.max_faults
    recovery recovery.strategy recovery.kappa recovery.superman recovery.criterion
    recovery.estimator_cost recovery.faulty_cycles recovery.healthy_cycles
    recovery.checkpoint_interval recovery.checkpoint_cost recovery.auto
    recovery.auto.full_multigrid recovery.auto.over_relax recovery.auto.over_relax_healthy
    recovery.auto.forecast
    recovery.auto.short_cycles recovery.auto.skip_estimates output output.field_cycles
    output.slice_axis output.slice_position output.vtu
"""


def test_the_public_surface_only_grows(tmp_path):
    scenario = TINY | {"faults": [{"after_cycle": 2}]}
    result = rollforward.solve(scenario=scenario, on_event=lambda event: None, folder=tmp_path)
    assert all(getattr(rollforward, name) for name in PUBLIC_NAMES.split())
    assert set(RESULT_FIELDS.split()) <= set(result.to_dict())
    assert set(STEP_FIELDS.split()) <= set(result["history"][0].to_dict())
    assert set(RECOVERY_FIELDS.split()) <= set(result.recoveries[0].to_dict())
    assert set(SCENARIO_KEYS.split()) <= set(all_keys())


def test_a_file_a_mapping_and_a_scenario_give_the_same_history(tmp_path):
    path = tmp_path / "tiny.toml"
    path.write_text("[mesh]\ndivisions = 1\ncoarse_refinements = 1\nlevels = 2\n")
    results = [
        rollforward.solve(each) for each in (TINY, path, rollforward.load_scenario(str(path)))
    ]
    assert len({tuple(step.estimate for step in result.history) for result in results}) == 1
    assert len({result.id for result in results}) == 3


def test_the_residual_stops_a_solve_earlier_than_the_estimate():
    def crossing(criterion):
        solver = {"criterion": criterion, "tolerance": 1e-6}
        result = rollforward.solve({"mesh": {"levels": 2}, "solver": solver})
        first, *_, before, last = (step[criterion] for step in result.history)
        assert last < 1e-6 * first <= before
        return result.crossing

    assert crossing("residual") < crossing("estimate")


def test_a_problem_that_zero_solves_ends_at_once():
    result = rollforward.solve(TINY | {"problem": {"solution": "0"}})
    assert (result.status, result.cycles, result.crossing, result.error_max) == (
        "converged",
        0,
        0,
        0,
    )


def test_a_source_that_is_singular_only_on_the_boundary_is_accepted():
    assert rollforward.solve(TINY | {"problem": {"source": "1/sqrt(x)"}}).status == "converged"
    with pytest.raises(rollforward.ScenarioError, match=r"problem\.source"):
        rollforward.solve(TINY | {"problem": {"source": "1/(x - 0.5)"}})


def test_a_run_that_cannot_fit_is_refused_with_the_plan_s_figures(monkeypatch):
    monkeypatch.setattr("rollforward._run.planning.memory_bytes", lambda processes: 10**9)
    scenario = rollforward.load_scenario({"mesh": {"levels": 5}})
    assert not plan_run(scenario).fits
    with pytest.raises(rollforward.ScenarioError, match=r"133,432,831 unknowns need .* 1\.0 GB"):
        rollforward.solve(scenario)


def test_a_block_too_large_to_address_is_refused_on_any_machine(monkeypatch):
    monkeypatch.setattr("rollforward._run.planning.memory_bytes", lambda processes: 10**15)
    with pytest.raises(rollforward.ScenarioError, match="refined 10 times, not 11"):
        rollforward.solve({"mesh": {"divisions": 1, "coarse_refinements": 3, "levels": 8}})
