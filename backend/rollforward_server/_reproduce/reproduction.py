"""Run the paper's experiments, and write the report, the CSV files and the study files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import rollforward
from rollforward import ScenarioError
from rollforward._facade.jobs import refuse_if_too_large
from rollforward._facade.scenarios import StudyPlan, parse_text, plan_study, read_table
from rollforward_server._reproduce.conditions import OTHER_CLOCK, span_of, spelled
from rollforward_server._reproduce.experiments import EXPERIMENTS
from rollforward_server._reproduce.findings import Findings, Missing
from rollforward_server._reproduce.paper import CITATION
from rollforward_server._reproduce.studies import PaperStudy, paper_studies
from rollforward_ui import Claim, Figure, Part, Run, Section, Table, delay_table, report

_METHOD = (
    "Our delays are on the modelled clock, which counts cycles as on a machine with one core a "
    "subdomain, and are interpolated between two cycles. The paper measured seconds on a "
    "supercomputer and ended on a whole cycle; we divide them by the time of its fault-free cycle. "
    "A subdomain with fewer unknowns than the paper's 2.7 million needs fewer faulty cycles. "
    "Each verdict is computed from the figures of this run, by the threshold that it names, and "
    "says where our sizes or our clock are not the paper's. Throughout, we solve level 0 "
    "accurately, where the paper takes a fixed number of conjugate-gradient steps."
)
RunStudy = Callable[[StudyPlan, bool], Sequence[Run]]
"""Runs a plan; the flag asks for the per-subdomain estimates and the fields."""


class Outcome(NamedTuple):
    report: Path
    claims: list[Claim]
    converged: bool


def reproduce(size: str, folder: Path, run_study: RunStudy) -> Outcome:
    """A study file that is in the folder already is run as it stands."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {study: folder / f"{study.stem}.{size}.toml" for study in paper_studies(size)}
    for study, path in files.items():
        if not path.exists():
            path.write_text(study.text, "utf-8")
    # All are checked before any runs.
    plans = {study: _plan(path) for study, path in files.items()}
    sections = []
    sizes = []
    converged = True
    for study, plan in plans.items():
        experiment = EXPERIMENTS[study.stem]
        runs = run_study(plan, experiment.needs_arrays)
        converged &= all(run.result.status == "converged" for run in runs)
        findings = _findings(study, runs)
        (folder / f"{study.stem}.csv").write_text(findings.data.to_csv(), "utf-8", newline="")
        edited = read_table(files[study]) != parse_text(study.text)
        opening = f"{study.description} The study is {files[study].name}{', edited' * edited}."
        departures = [*experiment.conditions.departures(runs), *["an edited study"] * edited]
        parts = [_placed(part, runs, departures) for part in findings.parts]
        sections.append(Section(study.title, [opening, *parts]))
        sizes.append(
            [
                study.title,
                spelled(span_of(run.result.dofs for run in runs), ","),
                spelled(experiment.conditions.unknowns, ".1e"),
                spelled(span_of(run.result.subdomains for run in runs), ","),
                spelled(experiment.conditions.processes, ","),
            ]
        )
    claims = [part for section in sections for part in section.parts if isinstance(part, Claim)]
    columns = ["experiment", "our unknowns", "the paper's", "our subdomains", "its processes"]
    introduction = [
        f"The experiments of {CITATION}, run again by Rollforward {rollforward.__version__} at the "
        f"size “{size}”. Figures marked as the paper's are its authors'. {tally(claims)}",
        _METHOD,
    ]
    table = Table("sizes", "Our sizes beside the paper's", columns, sizes)
    path = folder / "report.html"
    path.write_text(report("The paper, reproduced", sections, [*introduction, table]), "utf-8")
    return Outcome(path, claims, converged)


def tally(claims: list[Claim]) -> str:
    held, failed, open_ = ([c.holds for c in claims].count(each) for each in (True, False, None))
    alike = sum(not claim.departures and claim.holds is not None for claim in claims)
    return (
        f"Of {len(claims)} claims, {held} are borne out, {failed} not, and {open_} undecided. "
        f"Judged under the paper's conditions: {alike}."
    )


def _placed(part: Part, runs: Sequence[Run], departures: list[str]) -> Part:
    """A claim with its conditions, or a figure with its runs."""
    if isinstance(part, Claim):
        clock = [OTHER_CLOCK] * part.on_clock
        return replace(part, departures=[*departures, *clock, *part.departures])
    if isinstance(part, Figure) and not part.runs:
        return replace(part, runs=[run.result.id for run in runs])
    return part


def _plan(path: Path) -> StudyPlan:
    try:
        plan = plan_study(read_table(path))
        for run in plan.runs:
            refuse_if_too_large(run.scenario, None, run.scenario.processes)
    except ScenarioError as error:
        raise ScenarioError("", f"{path}: {error}") from None
    return plan


def _findings(study: PaperStudy, runs: Sequence[Run]) -> Findings:
    try:
        if stopped := [run for run in runs if run.result.status != "converged"]:
            raise Missing(f"convergence of “{stopped[0].name}” ({stopped[0].result.reason})")
        return EXPERIMENTS[study.stem].analyse(runs)
    except Missing as missing:
        claim = Claim("The paper's claims cannot be judged.", None, f"That needs {missing}.")
        return Findings([claim, delay_table(runs)], delay_table(runs))
