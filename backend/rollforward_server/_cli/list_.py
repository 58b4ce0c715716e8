"""`rollforward list`"""

import json
from itertools import islice
from typing import TYPE_CHECKING

import click

from rollforward_server._cli.options import json_option
from rollforward_server._cli.remote import with_client
from rollforward_server._cli.terminal import print_table

if TYPE_CHECKING:
    from rollforward_server import Client


@click.command("list")
@click.argument("where", nargs=-1)
@click.option("--search", default="", help="Beginnings of words in the name, note or tags.")
@click.option("--sort", default="-arrival", help="A key or figure; -KEY puts the largest first.")
@click.option("--limit", type=click.IntRange(1), default=20, show_default=True)
@json_option
@with_client
def list_(
    client: "Client", where: tuple[str, ...], search: str, sort: str, limit: int, as_json: bool
) -> None:
    """List the archive's runs.

    WHERE are filters, such as status=failed, tag=paper or 'recovery.kappa>=1'.
    """
    runs = list(islice(client.runs(*where, q=search, sort=sort), limit))
    if as_json:
        click.echo(json.dumps([run.to_dict() for run in runs], indent=2))
        return
    print_table(
        ["id", "study", "status", "unknowns", "cycles", "delay", "seconds", "name"],
        [
            [
                run.id[:8],
                (run.study_id or "")[:8],
                run.status,
                run.dofs,
                run.cycles,
                run.delay,
                run.seconds,
                run.name,
            ]
            for run in runs
        ],
    )
