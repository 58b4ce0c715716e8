"""Studies from Python, with no server."""

import numpy as np
import pytest
import tomli_w

import rollforward
import rollforward_ui

TINY = {"mesh": {"divisions": 1, "coarse_refinements": 1, "levels": 2}}
FAULTY = TINY | {"faults": [{"after_cycle": 3}]}


@pytest.fixture(scope="module")
def study():
    return rollforward.run_study(FAULTY | {"vary": {"recovery.kappa": [0.01, 100]}})


def test_each_run_has_its_label_delay_and_result(study):
    labels = ["fault-free", "no recovery", "kappa = 0.01", "kappa = 100"]
    assert [run.label for run in study.runs] == [run["label"] for run in study.runs] == labels
    alone = rollforward.solve(FAULTY | {"recovery": {"kappa": 100}})
    assert study.runs[3].delay == alone.crossing - rollforward.solve(TINY).crossing
    assert study.runs[0].delay == study.to_dict()["runs"][0]["delay"] == 0
    frame = study.frame()
    assert list(frame["delay"]) == [run.delay for run in study.runs]
    assert list(frame["recovery.kappa"][2:]) == [0.01, 100]
    assert [group.mean for group in study.summary().groups] == list(frame["delay"][2:])


def test_a_file_a_mapping_and_a_scenario_give_the_four_way_comparison(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(tomli_w.dumps(FAULTY))
    sources = (path, FAULTY, rollforward.load_scenario(FAULTY))
    outcomes = {
        tuple((run.label, run.delay) for run in rollforward.run_study(source).runs)
        for source in sources
    }
    assert [[label for label, _ in each] for each in outcomes] == [
        ["fault-free", "no recovery", "GRB", "LRB"]
    ]
    with pytest.raises(rollforward.ScenarioError, match=r"vary\.kapa"):
        rollforward.run_study({"vary": {"kapa": [1]}})


def test_a_notebook_draws_results_and_studies(study):
    def names(figure):
        return {trace.name for trace in figure.data}

    assert "threshold κσ" in names(rollforward_ui.figure(study.runs[3].result))
    assert names(rollforward_ui.figure(study)) >= {run.label for run in study.runs}
    means = rollforward_ui.figure(study, y="delay", x="recovery.kappa").data[-1]
    assert (means.x, means.y) == ((0.01, 100), tuple(run.delay for run in study.runs[2:]))
    with pytest.raises(rollforward.ScenarioError, match="did you mean"):
        rollforward_ui.figure(study, x="recovery.kapa")


def test_a_sweep_over_levels_finds_the_second_order():
    study = rollforward.run_study(TINY | {"vary": {"mesh.levels": "2..4"}})
    errors = [run.result.error_max for run in study.runs]
    (order,) = study.summary("error_max").orders
    assert order.fitted == pytest.approx(np.polyfit(np.log([4, 2, 1]), np.log(errors), 1)[0])
    assert order.finest == pytest.approx(2, abs=0.1)
    assert (
        rollforward_ui.figure(study, x="mesh.levels").data[0].name.endswith(f"{order.fitted:.2f}")
    )
