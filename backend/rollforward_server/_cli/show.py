"""`rollforward show`"""

from typing import TYPE_CHECKING

import click

from rollforward_server._cli.options import json_option
from rollforward_server._cli.remote import print_item, with_client

if TYPE_CHECKING:
    from rollforward_server import Client


@click.command()
@click.argument("id")
@json_option
@with_client
def show(client: "Client", id: str, as_json: bool) -> None:
    """Show a run or a study, by the beginning of its id."""
    print_item(client.get(id), as_json)
