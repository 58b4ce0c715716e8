"""How errors reach the terminal: a message and an exit code, with no traceback."""

import sys

import click

# By name, since importing them would slow every command; one that was raised is imported already.
_BAD_INPUT = [
    ("rollforward", "ScenarioError"),
    ("rollforward_server._settings", "SettingsError"),
    ("rollforward_server._storage.migration", "SchemaError"),
    ("rollforward_server._operations.backup", "BackupError"),
]


class BadInput(click.ClickException):
    """A file, flag or setting cannot be used."""

    exit_code = 2


def _is(error: Exception, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(error, getattr(sys.modules[module], name))


def translate(error: Exception) -> click.ClickException | None:
    """The message for an error that the user can mend; None for any other."""
    if any(_is(error, *kind) for kind in _BAD_INPUT):
        return BadInput(str(error))
    if _is(error, "sqlalchemy.exc", "DBAPIError"):
        cause = str(getattr(error, "orig", error)).strip()
        return click.ClickException(f"The database cannot be used: {cause}")
    if isinstance(error, OSError) and error.filename is not None:
        return BadInput(f"{error.filename}: {error.strerror}")
    if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
        return click.ClickException(str(error))
    return None
