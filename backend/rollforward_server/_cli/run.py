"""`rollforward run`"""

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
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Keep the run's events and fields here; `rollforward import` reads the folder.",
)
def run(file: Path, changes: tuple[str, ...], as_json: bool, out: Path | None) -> None:
    """Solve one scenario.

    FILE is TOML, JSON or YAML. The exit code is 0 if the run converged, 1 if it did not,
    and 2 for bad input.
    """
    with importing():
        import rollforward
        from rollforward._facade.jobs import load_solver
        from rollforward._facade.scenarios import apply_settings, read_table, to_scenario
        from rollforward_server._cli.progress import explain_first_start, print_event
        from rollforward_server._cli.results import result_table
        from rollforward_server._operations.signals import unwinding_on_termination

        table = apply_settings(read_table(file), changes)
        if "vary" in table:
            raise BadInput(f"vary: {file.name} is a study; run it with `rollforward study`.")
        scenario = to_scenario(table)
        explain_first_start()
        if scenario.processes == 1:
            load_solver()
    with unwinding_on_termination():
        result = rollforward.solve(scenario, on_event=print_event, folder=out)
    # Under the user's own mpiexec every rank has the result, and the first survivor prints it.
    survivors = [process.rank for process in result.processes if process.state != "dead"]
    rank = os.environ.get("OMPI_COMM_WORLD_RANK") or os.environ.get("PMI_RANK")
    if rank is None or int(rank) == min(survivors, default=0):
        click.echo(result.model_dump_json(indent=2) if as_json else f"\n{result_table(result)}")
        if result.reason:
            click.echo(result.reason, err=True)
    sys.exit(0 if result.status == "converged" else 1)
