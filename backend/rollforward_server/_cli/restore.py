"""`rollforward restore`"""

from pathlib import Path

import click

from rollforward_server._cli.options import data_option, file_argument


@click.command()
@file_argument
@data_option
def restore(file: Path, data_dir: Path | None) -> None:
    """Fill an empty archive from a backup.

    A backup of SQLite restores to PostgreSQL, and the other way round.
    """
    from rollforward_server._operations.backup import restore_backup
    from rollforward_server._settings import Settings

    runs = restore_backup(Settings.from_environment(data_dir=data_dir), file)
    click.echo(f"Restored {file}. Runs in the archive: {runs:,}.")
