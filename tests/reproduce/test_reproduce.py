"""`rollforward reproduce`, on study files that are edited down to a few thousand unknowns."""

import csv
import math
import re
from dataclasses import replace

import pytest
import tomli_w
from click.testing import CliRunner

from rollforward._scenario.reading import apply_settings, parse_text
from rollforward._scenario.size import estimate_size
from rollforward._scenario.study import plan_study
from rollforward_server._cli.reproduce import reproduce
from rollforward_server._reproduce import paper
from rollforward_server._reproduce.experiments import single_fault
from rollforward_server._reproduce.studies import paper_studies
from rollforward_server._serverless.study import run_study

CUBE = "{divisions=%d, coarse_refinements=%d, levels=1}"
SHELL = '{kind="shell", divisions=%d, layers=%d, coarse_refinements=0, levels=2}'
CUTS = {
    "fixed-counts": ["mesh.levels=1"],
    "estimator": ["mesh.coarse_refinements=2", "vary.mesh.levels=[1, 2]"],
    "single-fault": ["mesh.levels=1"],
    "delays": [
        f"vary.mesh=[{CUBE % (2, 3)}, {CUBE % (5, 2)}]",
        "vary.recovery.kappa=[10, 1]",
        "vary.recovery.superman=[2]",
    ],
    "timings": [f"vary.mesh=[{CUBE % (2, 2)}]", "solver.max_cycles=2"],
    "distributions": [f"vary.mesh=[{CUBE % (2, 2)}, {CUBE % (3, 2)}]"],
    "shell": [
        f"vary.mesh=[{SHELL % (1, 1)}, {SHELL % (2, 2)}]",
        "vary.recovery.kappa=[1]",
        "faults.0.after_cycle=3",
        "faults.1.after_cycle=6",
    ],
}


def cut(stem):
    (study,) = (study for study in paper_studies() if study.stem == stem)
    return apply_settings(parse_text(study.text), CUTS[stem])


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduction")
    for stem in CUTS:
        (folder / f"{stem}.small.toml").write_text(tomli_w.dumps(cut(stem)), "utf-8")
    return folder, CliRunner().invoke(reproduce, ["--out", str(folder)], catch_exceptions=False)


def rows(folder, stem):
    with (folder / f"{stem}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "claim",
    [
        "Over-solving: the error stalls on a plateau",
        "With recovery, the delay falls as subdomains multiply",
        "σ_LRB ≤ σ_GRB ≤ √(P−1)·σ_LRB",
        "The estimate follows the true error",
    ],
)
def test_the_main_claims_are_borne_out(claim, reproduced):
    assert f"    borne out  {claim}" in reproduced[1].stdout


def test_each_csv_file_sets_ours_beside_the_papers(reproduced):
    folder, _ = reproduced
    assert all(rows(folder, stem) for stem in CUTS)
    by_case = {(r["subdomains"], r["strategy"], r["kappa"]): r for r in rows(folder, "delays")}
    lrb, grb = by_case["750", "lrb", "1.0"], by_case["750", "grb", "1.0"]
    assert 1 < float(grb["sigma"]) / float(lrb["sigma"]) < math.sqrt(749)
    assert float(lrb["paper_delay"]) == pytest.approx(7.06 / (33.5 / 14))
    assert by_case["48", "lrb", "1.0"]["paper_delay"] == ""


def test_the_report_needs_no_other_file_and_states_the_sizes(reproduced):
    page = (reproduced[0] / "report.html").read_text("utf-8")
    markup = re.sub(r"(?s)(<script[^>]*>).*?</script>", r"\1", page)
    assert not re.search(r'(src|href)="(?!#|data:)', markup)
    for words in ("29,791", "4.5e8 to 8.2e10", "M. Huber", "delays.small.toml, edited"):
        assert words in markup


def test_a_study_that_does_not_converge_is_undecided_and_sets_the_exit_code(reproduced):
    assert "undecided  The paper's claims cannot be judged" in reproduced[1].stdout
    assert reproduced[1].exit_code == 1


def test_a_verdict_follows_the_figures():
    runs = run_study(plan_study(cut("single-fault"))).runs
    twin = runs[0].result.model_copy(update={"crossing": runs[0].result.crossing - 5})
    slower = [replace(run, twin=run.twin and twin) for run in runs]
    assert [single_fault.analyse(each).parts[1].holds for each in (runs, slower)] == [True, False]


def test_a_bad_edit_is_refused_before_anything_runs(tmp_path):
    (tmp_path / "shell.small.toml").write_text("kapa = 1")
    result = CliRunner().invoke(reproduce, ["--out", str(tmp_path)])
    assert "shell.small.toml: kapa: unknown key" in str(result.exception)
    assert (tmp_path / "shell.small.toml").read_text() == "kapa = 1"
    assert not list(tmp_path.glob("*.csv"))


@pytest.mark.parametrize(
    ("size", "unknowns", "subdomains"),
    [("small", 2, 4374), ("medium", 21, 30_720), ("paper", 167, 245_760)],
)
def test_every_size_plans(size, unknowns, subdomains):
    plans = [plan_study(parse_text(study.text)) for study in paper_studies(size)]
    sizes = [estimate_size(run.scenario) for plan in plans for run in plan.runs]
    assert round(max(each.dofs for each in sizes) / 1e6) == unknowns
    assert max(each.subdomains for each in sizes) == subdomains


def test_the_papers_rows_are_found_by_about_as_many_processes():
    assert paper.row_like("cube_delays", 29_478)["processes"] == 29_480
    assert paper.row_like("shell_delays", 480)["processes"] == 486
    assert paper.row_like("cube_delays", 384) == {}
