"""`rollforward plan`"""

import json
from pathlib import Path

import click

from rollforward_server._cli.errors import BadInput
from rollforward_server._cli.options import file_argument, json_option, set_option


@click.command()
@file_argument
@set_option
@json_option
def plan(file: Path, changes: tuple[str, ...], as_json: bool) -> None:
    """Print unknowns, memory, expected time and a mesh file's quality, and run nothing.

    For a study, sizes are those of its largest run and the time is that of all its runs.
    The exit code is 2 if a run cannot fit into this machine's memory.
    """
    from rollforward._facade.jobs import plan_run
    from rollforward._facade.scenarios import apply_settings, plan_study, read_table, to_scenario
    from rollforward_server._cli.terminal import amount_of_memory, columns

    table = apply_settings(read_table(file), changes)
    if "vary" in table:
        plans = [plan_run(run.scenario) for run in plan_study(table).runs]
    else:
        plans = [plan_run(to_scenario(table))]
    largest = max(plans, key=lambda it: it.memory_bytes)
    seconds = sum(it.expected_seconds for it in plans)
    needed, free = map(amount_of_memory, (largest.memory_bytes, largest.available_bytes))
    if as_json:
        whole = largest.model_dump() | {"expected_seconds": seconds, "runs": len(plans)}
        click.echo(json.dumps(whole, indent=2))
    else:
        rows = [
            ("runs", f"{len(plans):,}"),
            ("unknowns", f"{largest.dofs:,}"),
            ("subdomains", f"{largest.subdomains:,}"),
            ("memory", f"{needed}, of {free} available"),
            ("expected time", f"{seconds:,.1f} s (modelled)"),
        ]
        if quality := largest.quality:
            rows.append(("cells", quality.summary))
            rows += [("bad cells", quality.places)] * bool(quality.bad_cells)
        click.echo(columns(rows, left=2))
    if not largest.fits:
        raise BadInput(
            f"{largest.dofs:,} unknowns need {needed} of memory, and this machine has {free}. "
            "Lower mesh.levels."
        )
