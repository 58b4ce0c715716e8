"""`rollforward backup`"""

from pathlib import Path

import click

from rollforward_server._cli.options import data_option, file_argument


@click.command()
@file_argument
@data_option
def backup(file: Path, data_dir: Path | None) -> None:
    """Write the whole archive to one zip file.

    Runs, studies, meshes, logs, fields and accounts go in. The server may keep running.
    """
    from rollforward_server._operations.backup import write_backup
    from rollforward_server._settings import Settings

    runs = write_backup(Settings.from_environment(data_dir=data_dir), file)
    click.echo(f"Wrote {file}. Runs in it: {runs:,}.")
