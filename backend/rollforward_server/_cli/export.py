"""`rollforward export`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rollforward_server._cli.remote import with_client

if TYPE_CHECKING:
    from rollforward_server import Client


@click.command()
@click.argument("ids", nargs=-1)
@click.option(
    "--out",
    "-o",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .csv or .parquet file for a table; any other name for a bundle.",
)
@click.option("--history", is_flag=True, help="Give the table one row a step, not one a run.")
@with_client
def export(client: "Client", ids: tuple[str, ...], out: Path, history: bool) -> None:
    """Save runs and studies as a bundle or a table.

    With no IDS, all that is outside the bin.
    """
    client.export(out, *ids, table="history" if history else "runs", everything=not ids)
    click.echo(f"Wrote {out} ({out.stat().st_size:,} bytes).")
