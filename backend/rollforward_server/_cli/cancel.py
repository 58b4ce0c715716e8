"""`rollforward cancel`"""

from typing import TYPE_CHECKING

import click

from rollforward_server._cli.remote import with_client

if TYPE_CHECKING:
    from rollforward_server import Client


@click.command()
@click.argument("ids", nargs=-1, required=True)
@with_client
def cancel(client: "Client", ids: tuple[str, ...]) -> None:
    """Cancel runs or studies; their data so far stays."""
    for beginning in ids:
        item = client.cancel(beginning)
        state = "stopping" if item.status in ("queued", "running") else item.status
        click.echo(f"{item.id}  {state}")
