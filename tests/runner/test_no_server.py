"""`run`, `study` and `plan`."""

import json
import subprocess
from pathlib import Path

import pytest
import tomli_w

from rollforward._run.folder import RunFolder
from rollforward._run.launch import job_environment, mpiexec_command
from tests.runner.scenarios import ENDLESS, FAULTY, TINY
from tests.support.processes import ROLLFORWARD, Family, environment
from tests.support.waiting import wait_for

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(tomli_w.dumps(FAULTY))
    return path


def test_run_shows_each_step_and_then_a_table(cli, file):
    done = cli("run", file)
    assert done.exit_code == 0
    assert all(f" {phase} " in done.stderr for phase in ("global", "fault", "faulty", "recoupled"))
    table = dict(line.split("  ", 1) for line in done.stdout.strip().splitlines())
    assert table["status"].strip() == "converged"
    assert table["unknowns"].strip() == "3,375"
    assert "after cycle 3; lrb: n_F = " in table["fault"]


@pytest.mark.parametrize("command", ["run", "study"])
def test_only_a_first_start_explains_its_wait(cli, file, command, monkeypatch, tmp_path):
    cli(command, file)
    assert "Compiling" not in cli(command, file).stderr
    monkeypatch.setattr("rollforward._kernels.cache.cache_folder", lambda: tmp_path)
    assert "Compiling" in cli(command, file).stderr


def test_json_is_all_that_goes_to_standard_output_and_equals_the_kept_folder(cli, file, tmp_path):
    done = cli("run", file, "--json", "--set", "recovery.kappa=0.1", "--out", tmp_path / "kept")
    result = json.loads(done.stdout)
    assert result["scenario"]["recovery"]["kappa"] == 0.1
    assert result == RunFolder(tmp_path / "kept").result().to_dict()


def test_a_kept_run_is_not_overwritten(cli, file, tmp_path):
    first = json.loads(cli("run", file, "--json", "--out", tmp_path / "kept").stdout)
    again = cli("run", file, "--out", tmp_path / "kept")
    assert again.exit_code == 2
    assert RunFolder(tmp_path / "kept").result().to_dict() == first


@pytest.mark.parametrize("command", ["run", "study"])
def test_not_converging_exits_with_1(cli, file, command):
    done = cli(command, file, "--set", "solver.max_cycles=2")
    assert done.exit_code == 1
    assert "not converged" in done.stdout


@pytest.mark.parametrize("command", ["run", "study", "plan"])
@pytest.mark.parametrize(
    ("change", "named"),
    [("recovery.kapa=1", "kappa"), ("mesh.levels=0", "mesh.levels"), ("ranks", "KEY=VALUE")],
)
def test_bad_input_exits_with_2_and_names_the_key(cli, file, command, change, named):
    done = cli(command, file, "--set", change)
    assert (done.exit_code, done.stdout) == (2, "")
    assert named in done.stderr


def test_a_missing_file_and_a_study_given_to_run_are_bad_input(cli, file):
    assert cli("run", file.with_name("missing.toml")).exit_code == 2
    done = cli("run", file, "--set", "vary.recovery.kappa=[1, 2]")
    assert done.exit_code == 2
    assert "rollforward study" in done.stderr


def test_a_study_gives_both_delays_in_its_table_its_json_and_its_report(cli, file, tmp_path):
    runs = json.loads(cli("study", file, "--json").stdout)["runs"]
    assert [run["label"] for run in runs] == ["fault-free", "no recovery", "GRB", "LRB"]
    done = cli("study", file, "--report", tmp_path / "new" / "report.html")
    assert done.exit_code == 0
    twin, *others = runs
    for run in others:
        assert run["delay"] == pytest.approx(run["crossing"] - twin["crossing"])
        whole = run["history"][-1]["time"] - twin["history"][-1]["time"]
        assert run["whole_cycle_delay"] == pytest.approx(whole)
        (row,) = (line for line in done.stdout.splitlines() if line.startswith(run["label"]))
        assert row.split()[-5:-3] == [f"{run['delay']:.2f}", f"{whole:.2f}"]
    assert "no recovery" in (tmp_path / "new" / "report.html").read_text("utf-8")


def test_a_mistake_in_one_combination_spares_the_others(cli, file):
    file.write_text(tomli_w.dumps(TINY | {"vary": {"problem.source": ["1", "log(x - 2)", "2"]}}))
    runs = json.loads(cli("study", file, "--json").stdout)["runs"]
    assert [run["status"] for run in runs] == ["converged", "failed", "converged"]
    assert "problem.source" in runs[1]["reason"]


def test_under_the_users_mpiexec_the_result_is_printed_once(file):
    command = [*mpiexec_command(2), *ROLLFORWARD, "run", file, "--json"]
    done = subprocess.run(command, env=environment() | job_environment(), capture_output=True)
    assert json.loads(done.stdout)["scenario"]["ranks"] == 2


def test_sigterm_ends_the_ranks_too(file, tmp_path):
    file.write_text(tomli_w.dumps(ENDLESS | {"ranks": 2}))
    family, log = Family(), tmp_path / "log"
    try:
        command = family.start([*ROLLFORWARD, "run", file], environment(), log)
        wait_for(lambda: "global" in log.read_text(), "the first step")
        command.terminate()
        assert command.wait(60) == 143
        wait_for(lambda: not family.members(), "the ranks to end", 10)
    finally:
        family.kill()


def test_plan_counts_unknowns_and_refuses_what_cannot_fit(cli, file):
    assert json.loads(cli("plan", file, "--json").stdout)["dofs"] == 15**3
    done = cli("plan", file, "--set", "mesh.levels=8", "--set", "mesh.divisions=16")
    assert done.exit_code == 2
    assert f"{(16 * 2**9 - 1) ** 3:,}" in done.stderr


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_converge(cli, example):
    command = "study" if "[vary]" in example.read_text() else "run"
    done = cli(command, example, "--set", "mesh.levels=1")
    assert done.exit_code == 0, done.output
