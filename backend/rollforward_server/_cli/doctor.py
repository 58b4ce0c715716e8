"""`rollforward doctor`"""

import sys
from pathlib import Path

import click

from rollforward_server._cli.options import data_option

_SUBJECT_WIDTH = 16


@click.command()
@data_option
@click.option(
    "--target", metavar="NAME", help="Instead, send this Slurm target a small job, and kill in it."
)
def doctor(data_dir: Path | None, target: str | None) -> None:
    """Check MPI, database, broker, disk and Slurm.

    Each failure says how to mend it. The exit code is 1 if any check fails.
    """
    from rollforward_server._operations.doctor import examine
    from rollforward_server._operations.target_trial import try_target
    from rollforward_server._settings import Settings

    well = True
    settings = Settings.from_environment(data_dir=data_dir)
    for finding in examine(settings) if target is None else try_target(settings, target):
        mark = click.style("ok  ", fg="green") if finding.ok else click.style("FAIL", fg="red")
        text = finding.text.replace("\n", "\n" + " " * (_SUBJECT_WIDTH + 8))
        click.echo(f"{mark}  {finding.subject:<{_SUBJECT_WIDTH}}  {text}")
        well &= finding.ok
    sys.exit(0 if well else 1)
