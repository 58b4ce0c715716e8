"""What the commands that talk to a server share."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from rollforward_server._cli.errors import BadInput
from rollforward_server._cli.terminal import print_table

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


def print_item(item: "RunDetail | StudyDetail", as_json: bool) -> None:
    from rollforward_server._services.views import StudyDetail

    if as_json:
        click.echo(item.model_dump_json(indent=2))
    elif isinstance(item, StudyDetail):
        print_table(["study", item.id], [["name", item.name], ["status", item.status]])
        click.echo()
        print_table(
            ["id", "status", "global cycles", "crossing", "delay", "faults", "label"],
            [
                [
                    run.id[:8],
                    run.status,
                    run.cycles,
                    run.crossing,
                    run.delay,
                    run.faults,
                    run.label + " (struck)" * run.struck,
                ]
                for run in item.runs
            ],
        )
    else:
        keys = ["name", "status", "reason", "owner", "target", "dofs", "subdomains", "cycles"]
        keys += ["crossing", "delay", "seconds", "error_max", "mesh_name"]
        print_table(["run", item.id], [[k, item[k]] for k in keys if item[k] not in (None, "")])
