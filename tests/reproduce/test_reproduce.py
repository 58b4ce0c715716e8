"""`rollforward reproduce`, on study files that are edited down to a few thousand unknowns."""

import csv
import math
import re
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from click.testing import CliRunner

import rollforward
from rollforward._scenario.reading import apply_settings, parse_text
from rollforward._scenario.size import estimate_size
from rollforward._scenario.study import plan_study
from rollforward_server._cli.progress import watch_study
from rollforward_server._cli.reproduce import reproduce
from rollforward_server._reproduce import paper
from rollforward_server._reproduce.experiments import EXPERIMENTS
from rollforward_server._reproduce.studies import paper_studies
from rollforward_ui._report import Claim
from rollforward_ui._runs import Run

CUBE = "{divisions=%d, coarse_refinements=%d, levels=1}"
SHELL = '{kind="shell", divisions=%d, layers=%d, coarse_refinements=0, levels=2}'
SCALING = ("delays", "distributions", "shell")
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
        "With recovery, the delay falls as subdomains multiply and change their size",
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


def test_a_verdict_says_how_its_conditions_differ(reproduced):
    lines = reproduced[1].stdout.splitlines()
    (index,) = (at for at, line in enumerate(lines) if "With recovery, the delay falls" in line)
    for words in ("48 to 750 subdomains, not 162 to 29,480", "differing sizes", "modelled clock"):
        assert words in lines[index + 1]
    assert "Judged under the paper's conditions: 0." in reproduced[1].stdout


@pytest.mark.parametrize("stem", ["estimator", "single-fault", "delays", "distributions", "shell"])
def test_the_largest_size_keeps_to_the_paper_but_for_the_unknowns_of_its_scaling_runs(stem):
    (study,) = (study for study in paper_studies("paper") if study.stem == stem)
    runs = []
    for planned in plan_study(parse_text(study.text)).runs:
        size = estimate_size(planned.scenario)
        figures = {"dofs": size.dofs, "subdomains": size.subdomains}
        runs.append(Run(rollforward.Result(id="", scenario=planned.scenario, **figures)))
    departures = list(EXPERIMENTS[stem].conditions.departures(runs))
    assert ["unknowns" in each for each in departures] == [True] * (stem in SCALING)


def distorted(run, chance):
    """The run with other figures, which are still such as some solver could give."""

    def off(value, decades=2):
        return value and value * 10 ** chance.uniform(-decades, decades)

    result = run.result.model_copy(deep=True)
    result.crossing += chance.uniform(-5, 10)
    result.history[-1].time = result.crossing
    result.cycles = chance.integers(10, 30)
    result.timings = {part: off(seconds) for part, seconds in result.timings.items()}
    for step in result.history:
        step.error = off(step.error)
    for recovery in result.recoveries:
        recovery.faulty_cycles = int(chance.integers(3, 10))
        recovery.sigma_grb = recovery.sigma_lrb and recovery.sigma_lrb * chance.uniform(1, 6)
    estimates = {step: off(1, 8) * values for step, values in run.estimates.items()}
    # The first field is the solution, so each of the others gets the values of its neighbour.
    slices = [
        it.model_copy(
            update={"values": dict(zip(list(it.values)[1:], it.values.values(), strict=False))}
        )
        for it in run.slices
    ]
    return replace(run, result=result, estimates=estimates, slices=slices)


@pytest.mark.parametrize("stem", CUTS)
def test_every_claim_can_fail(stem):
    more = {"timings": ["solver.max_cycles=99"], "shell": ["vary.recovery.kappa=[10, 1, 0.1]"]}
    runs = watch_study(plan_study(apply_settings(cut(stem), more.get(stem, []))), keep_arrays=True)[
        1
    ]
    chance = np.random.default_rng(0)
    unrefuted = None
    for _ in range(60):
        others = {run.result.id: distorted(run, chance) for run in runs}
        twinned = [replace(it, twin=it.twin and it.twin.model_copy()) for it in others.values()]
        for run in twinned:
            if run.twin:
                run.twin.cycles = others[run.twin.id].result.cycles
        claims = [it for it in EXPERIMENTS[stem].analyse(twinned).parts if isinstance(it, Claim)]
        standing = {claim.statement for claim in claims if claim.holds in (True, None)}
        unrefuted = standing if unrefuted is None else unrefuted & standing
        if not unrefuted:
            break
    assert claims
    assert not unrefuted


def test_a_bad_edit_is_refused_before_anything_runs(tmp_path):
    (tmp_path / "shell.small.toml").write_text("kapa = 1")
    result = CliRunner().invoke(reproduce, ["--out", str(tmp_path)])
    assert "shell.small.toml: kapa: unknown key" in str(result.exception)
    assert (tmp_path / "shell.small.toml").read_text() == "kapa = 1"
    assert not list(tmp_path.glob("*.csv"))


@pytest.mark.parametrize(
    ("size", "unknowns", "subdomains"),
    [("small", 3, 4374), ("medium", 21, 30_720), ("paper", 167, 245_760)],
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
