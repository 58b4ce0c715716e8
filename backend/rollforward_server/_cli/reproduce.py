"""`rollforward reproduce`"""

import sys
from pathlib import Path

import click

_VERDICTS = {True: "borne out", False: "NOT borne out", None: "undecided"}


@click.command()
@click.option(
    "--size",
    type=click.Choice(["small", "medium", "paper"], case_sensitive=False),
    default="small",
    show_default=True,
    help="Up to 3, 21 or 170 million unknowns. The last takes hours and about 6 GB.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduction",
    show_default=True,
    metavar="DIR",
    help="The folder for the report, the CSV files and the study files.",
)
def reproduce(size: str, out: Path) -> None:
    """Run the paper's experiments, and report ours beside theirs.

    Each experiment is a study file in DIR. Edit one and run this again, or give it to
    `rollforward study`. The exit code is 0 if all runs converged, whatever the verdicts,
    1 if any did not, and 2 for bad input.
    """
    from rollforward._facade.records import Result
    from rollforward._facade.scenarios import StudyPlan
    from rollforward_server._cli.progress import watch_study
    from rollforward_server._cli.terminal import printable
    from rollforward_server._reproduce import reproduction
    from rollforward_ui import Run

    known: dict[str, Result] = {}

    def run_study(plan: StudyPlan, keep_arrays: bool) -> list[Run]:
        click.secho(printable(plan.name), bold=True, err=True)
        return watch_study(plan, known, keep_arrays=keep_arrays)[1]

    outcome = reproduction.reproduce(size, out, run_study)
    for claim in outcome.claims:
        click.echo(f"{_VERDICTS[claim.holds]:>13}  {claim.statement}")
        if claim.departures:
            click.echo(f"{'':15}Not under the paper's conditions: {'; '.join(claim.departures)}.")
    click.echo(f"\n{reproduction.tally(outcome.claims)}\nWrote {outcome.report}")
    sys.exit(0 if outcome.converged else 1)
