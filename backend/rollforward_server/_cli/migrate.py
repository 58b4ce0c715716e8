"""`rollforward migrate`"""

from pathlib import Path

import click

from rollforward_server._cli.options import data_option


@click.command()
@data_option
def migrate(data_dir: Path | None) -> None:
    """Create the database's tables, or bring them up to date."""
    from rollforward_server._settings import Settings
    from rollforward_server._storage import migration

    if copy := migration.migrate(Settings.from_environment(data_dir=data_dir)):
        click.echo(f"The database as it was is kept in {copy}.")
    click.echo(f"The database has schema {migration.known_revisions()[0]}.")
