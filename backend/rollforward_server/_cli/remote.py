"""What the commands that talk to a server share."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from rollforward_server._cli.errors import BadInput

if TYPE_CHECKING:
    from rollforward_server._services.views import RunDetail, StudyDetail


def with_client(command: Callable[..., None]) -> Callable[..., None]:
    """Add --url, and pass a Client first. A token is no flag, since `ps` would show it."""

    @click.option("--url", help="The server, in place of ROLLFORWARD_URL or 127.0.0.1:8000.")
    @wraps(command)
    def connected(url: str | None, **arguments: Any) -> None:
        from rollforward_server import Client, ServerError

        try:
            with Client(url) as client:
                command(client, **arguments)
        except ServerError as error:
            kind = BadInput if error.status in (404, 413) else click.ClickException
            raise kind(str(error)) from None

    return connected


def print_table(headings: list[str], rows: list[list[object]]) -> None:
    lines = [headings, *([_shown(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, int):
        return f"{value:,}"
    # A colleague's name for a run must not steer this terminal.
    text = "" if value is None else str(value)
    return "".join(letter if letter.isprintable() else " " for letter in text)


def print_item(item: "RunDetail | StudyDetail", as_json: bool) -> None:
    from rollforward_server._services.views import StudyDetail

    if as_json:
        click.echo(item.model_dump_json(indent=2))
    elif isinstance(item, StudyDetail):
        print_table(["study", item.id], [["name", item.name], ["status", item.status]])
        click.echo()
        print_table(
            ["id", "status", "cycles", "delay", "label"],
            [[run.id[:8], run.status, run.cycles, run.delay, run.label] for run in item.runs],
        )
    else:
        keys = ["name", "status", "reason", "owner", "target", "dofs", "subdomains", "cycles"]
        keys += ["crossing", "seconds", "error_max"]
        print_table(["run", item.id], [[k, item[k]] for k in keys if item[k] not in (None, "")])
