"""Arguments and flags that several commands share."""

from pathlib import Path

import click

file_argument = click.argument("file", type=click.Path(path_type=Path))
set_option = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key of the file, as in recovery.kappa=0.1. May be repeated.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
data_option = click.option(
    "--data",
    "data_dir",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The archive's folder, in place of ROLLFORWARD_DATA_DIR.",
)
