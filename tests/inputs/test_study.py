import pytest

from rollforward._errors import ScenarioError
from rollforward._records.delays import delay
from rollforward._records.results import Summary
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.identity import content_hash, is_deterministic
from rollforward._scenario.study import plan_study

BASE = {"name": "cube", "faults": [{"after_cycle": 5}]}


def outline(plan):
    return [(run.label, run.twin, run.no_recovery) for run in plan.runs]


@pytest.mark.parametrize("table", [BASE, {}])
def test_without_vary_a_study_is_the_four_way_comparison(table):
    plan = plan_study(table)
    expected = [("fault-free", None, None), ("no recovery", 0, None), ("GRB", 0, 1), ("LRB", 0, 1)]
    assert outline(plan) == expected
    assert [len(run.scenario.faults) for run in plan.runs] == [0, 1, 1, 1]
    assert [run.scenario.recovery.strategy for run in plan.runs[1:]] == ["none", "grb", "lrb"]


def test_twins_are_shared_by_all_runs_that_they_suit():
    vary = {"mesh.levels": [1, 2], "faults.0.after_cycle": [3, 7], "recovery": {"kappa": [1, 10]}}
    plan = plan_study(BASE | {"vary": vary})
    roles = [run.role for run in plan.runs]
    assert roles == ["fault-free"] * 2 + ["no-recovery"] * 4 + ["variant"] * 8
    assert len({run.label for run in plan.runs}) == 14
    for run in plan.runs[6:]:
        twin, unrecovered = plan.runs[run.twin], plan.runs[run.no_recovery]
        assert twin.label == f"fault-free, levels = {run.values['mesh.levels']}"
        assert twin.scenario.mesh == unrecovered.scenario.mesh == run.scenario.mesh
        assert unrecovered.scenario.faults == run.scenario.faults
        assert run.scenario.faults[0].after_cycle == run.values["faults.0.after_cycle"]
        assert run.scenario.recovery.kappa == run.values["recovery.kappa"]
    assert plan.runs[-1].scenario.name == "cube: levels = 2, after_cycle = 7, kappa = 10"


def test_a_combination_that_is_a_twin_serves_as_one():
    plan = plan_study(
        {"vary": {"faults": [[], [{"rank": 0}]], "recovery.strategy": ["LRB", "none"]}}
    )
    assert [(run.twin, run.no_recovery) for run in plan.runs[2:]] == [(0, 3), (0, None)]
    assert len(plan.runs) == 4


def test_seeds_share_one_fault_free_twin():
    plan = plan_study({"random_faults": {"mtbf": 5}, "vary": {"random_faults.seed": [1, 2]}})
    labels = [run.label for run in plan.runs]
    assert labels[:3] == ["fault-free", "no recovery, seed = 1", "no recovery, seed = 2"]


def test_runs_without_faults_get_no_twins_unless_they_pay_for_checkpoints():
    assert len(plan_study({"vary": {"mesh.levels": [1, 2]}}).runs) == 2
    assert plan_study({"vary": {"recovery.strategy": ["lrb", "checkpoint"]}}).runs[1].twin == 0


def test_varying_a_key_changes_the_defaults_that_follow_from_it():
    plan = plan_study({"vary": {"solver.smoother": ["hybrid", "jacobi"]}})
    assert [run.scenario.solver.relaxation for run in plan.runs] == [1, 0.8]


def test_one_axis_reaches_into_the_value_of_another():
    vary = {"faults.0.after_cycle": [2], "faults": [[{"rank": 0}]]}
    (fault,) = plan_study({"vary": vary}).runs[-1].scenario.faults
    assert (fault.after_cycle, fault.rank) == (2, 0)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"recovery.kapa": [1]}, 'vary.recovery.kapa: unknown key; did you mean "kappa"'),
        ({"kappa": [1]}, 'did you mean "recovery.kappa"'),
        ({"recovery.kappa": 1}, "vary.recovery.kappa: must be a list"),
        ({"recovery.kappa": []}, "must be a list of one or more"),
        ({"recovery.kappa": [1, "1.0"]}, "lists 1 twice"),
        ({"recovery.kappa": [1, -1]}, "vary.recovery.kappa: must be a number above 0, not -1"),
        ({"faults.2.rank": [0]}, "vary.faults.2.rank: faults is a list"),
        ({"ranks": {"from": 1}}, "vary.ranks: a range has the numbers from and to"),
        ({"ranks": {"from": 1, "to": True}}, "vary.ranks: a range has the numbers from and to"),
        ({"ranks": {"from": 1, "to": 9, "step": 1, "factor": 2}}, "either step or factor"),
        ({"ranks": "3..1"}, "ends at 1, before its start at 3"),
        ({"ranks": "1..3 step 0"}, "step must be above 0"),
        ({"ranks": "0..3 factor 2"}, "its start above 0"),
        ({"ranks": "1..2 step 0.5"}, "vary.ranks: must be a whole number"),
        ({"random_faults.seed": "0..1e99"}, "more than the limit of 10,000 values"),
        ({"ranks": [1], "ranks.from": 1, "ranks.to": 2}, "vary.ranks: the key is repeated"),
        ([1], "vary: must be a table"),
    ],
)
def test_a_bad_axis_is_named(vary, message):
    with pytest.raises(ScenarioError, match=message):
        plan_study(BASE | {"vary": vary})


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ({"from": 1, "to": 200}, list(range(1, 201))),
        ("1..3", [1, 2, 3]),
        ({"from": 0.1, "to": 0.35, "step": 0.1}, [0.1, 0.2, 0.3]),
        ({"from": 1e-5, "to": 0.01, "factor": 10}, [1e-5, 1e-4, 1e-3, 0.01]),
        ("0.5..2 factor 2", [0.5, 1, 2]),
    ],
)
def test_a_range_holds_both_its_ends(given, values):
    for vary in ({"recovery.kappa": given}, {"recovery": {"kappa": given}}):
        assert plan_study(BASE | {"vary": vary}).axes == {"recovery.kappa": values}


def test_a_users_name_varies_with_its_case_spaces_and_dots():
    vary = {"problem": {"coefficient": {"Top plate.1": {"from": 1, "to": 2}, "to": [3]}}}
    plan = plan_study({"mesh": {"kind": "file", "path": "a.msh"}, "vary": vary})
    assert plan.runs[1].label == "coefficient.Top plate.1 = 2, coefficient.to = 3"
    assert list(plan.runs[1].scenario.problem.coefficient) == ["Top plate.1", "to"]


def test_a_delay_needs_both_crossings():
    assert delay(Summary(crossing=16.5), Summary(crossing=14.25)) == 2.25
    assert delay(Summary(), Summary(crossing=14.25)) is None


def test_the_hash_sees_content_and_not_names_or_spelling():
    def hashed(digest=None, **table):
        return content_hash(to_scenario(table), digest)

    assert hashed(name="a", recovery={"kappa": "1"}) == hashed() != hashed(recovery={"kappa": 2})
    a, b = ({"kind": "file", "path": path} for path in "ab")
    assert hashed("same", mesh=a) == hashed("same", mesh=b) != hashed("other", mesh=b)


def test_wall_times_and_real_deaths_are_not_reused():
    tables = [BASE, {"clock": "wall"}, {"ranks": 2, "faults": [{"mode": "kill"}]}]
    assert [is_deterministic(to_scenario(table)) for table in tables] == [True, False, False]
