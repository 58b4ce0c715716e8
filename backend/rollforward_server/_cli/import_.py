"""`rollforward import`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rollforward_server._cli.remote import with_client

if TYPE_CHECKING:
    from rollforward_server import Client


@click.command("import")
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@with_client
def import_(client: "Client", paths: tuple[Path, ...]) -> None:
    """Add bundles or run folders to the archive."""
    for path in paths:
        added = client.import_(path)
        click.echo(
            f"{path}: runs added: {len(added.runs)}, studies added: {len(added.studies)}, "
            f"already there: {added.known}"
        )
