"""`rollforward submit`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rollforward_server._cli.options import file_argument, json_option, set_option
from rollforward_server._cli.remote import print_item, with_client

if TYPE_CHECKING:
    from rollforward_server import Client


@click.command()
@file_argument
@set_option
@click.option("--study", is_flag=True, help="Run the four-way comparison. [vary] implies a study.")
@click.option("--afresh", is_flag=True, help="Compute even what the archive has already.")
@click.option("--target", help="Where to run: local, or one of the server's Slurm targets.")
@click.option("--wait", is_flag=True, help="Wait for the end; exit 1 unless all converged.")
@json_option
@with_client
def submit(
    client: "Client",
    file: Path,
    changes: tuple[str, ...],
    study: bool,
    afresh: bool,
    target: str | None,
    wait: bool,
    as_json: bool,
) -> None:
    """Queue a scenario or a study, with its mesh."""
    from rollforward._facade.scenarios import apply_settings, read_table
    from rollforward_server._services.views import StudyDetail

    table = apply_settings(read_table(file), changes)
    send = client.submit_study if study or "vary" in table else client.submit
    item = send(table, afresh=afresh, target=target)
    if wait:
        item = client.wait(item)
    print_item(item, as_json)
    statuses = set(item.counts) if isinstance(item, StudyDetail) else {item.status}
    if wait and statuses != {"converged"}:
        raise SystemExit(1)
