"""`rollforward study`"""

import json
import os
import sys
from pathlib import Path

import click

from rollforward_server._cli.errors import BadInput
from rollforward_server._cli.options import file_argument, json_option, set_option
from rollforward_server._cli.starting import importing


@click.command()
@file_argument
@set_option
@json_option
@click.option(
    "--report",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    metavar="OUT.html",
    help="Write the figures and tables as one self-contained page.",
)
def study(file: Path, changes: tuple[str, ...], as_json: bool, report: Path | None) -> None:
    """Run a sweep, or compare the four ways to meet a fault.

    Every combination in FILE's [vary] table is run, with the twins that delays need. With no
    such table: fault-free, no recovery, GRB and LRB. The exit code is 0 if all runs converged,
    1 if any did not, and 2 for bad input.
    """
    with importing():
        from rollforward._facade.records import SEED
        from rollforward._facade.scenarios import apply_settings, plan_study, read_table
        from rollforward_server._cli.progress import watch_study
        from rollforward_server._cli.results import means_table, study_table
        from rollforward_ui import time_unit

    plan = plan_study(apply_settings(read_table(file), changes))
    if report:
        # Found out now, and not after an hour of runs.
        report.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(report.parent, os.W_OK):
            raise BadInput(f"--report: cannot write in {report.parent}.")
    outcome, runs = watch_study(plan, keep_arrays=report is not None)
    if as_json:
        click.echo(json.dumps(outcome.to_dict(), indent=2))
    else:
        click.echo(f"\n{study_table(runs)}\n")
        click.echo(
            f"Times are in {time_unit(runs)}. The delay against the fault-free twin is "
            "interpolated;\n'whole cycles' counts to the last cycle's end, as the paper does."
        )
        if len(plan.axes.get(SEED, ())) > 1:
            click.echo("\nThe mean delay over the seeds, with its 95% interval:\n")
            click.echo(means_table(outcome.summary()))
    if report:
        from rollforward_ui import study_report

        report.write_text(study_report(plan.name, runs, plan.axes, outcome._variants), "utf-8")
        click.echo(f"Wrote {report}", err=True)
    sys.exit(0 if all(run.result.status == "converged" for run in runs) else 1)
