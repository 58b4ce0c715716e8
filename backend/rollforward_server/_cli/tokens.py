"""`rollforward tokens`"""

from typing import TYPE_CHECKING

import click

from rollforward_server._accounts.roles import LOCAL
from rollforward_server._cli.local import with_archive
from rollforward_server._cli.terminal import print_table

if TYPE_CHECKING:
    from rollforward_server._services.archive import Archive


@click.group()
def tokens() -> None:
    """Issue, list and revoke API tokens."""


@tokens.command()
@click.argument("user")
@click.option("--name", default="command line", help="What the token is for.")
@with_archive
def add(archive: "Archive", user: str, name: str) -> None:
    """Print a new token for ROLLFORWARD_TOKEN. It is shown this once."""
    from rollforward_server._accounts.tokens import issue_token

    with archive.write() as session:
        issued = issue_token(session, user, name)
    click.echo(issued.token)


@tokens.command("list")
@click.argument("user")
@with_archive
def list_(archive: "Archive", user: str) -> None:
    """List a user's tokens."""
    from rollforward_server._accounts.tokens import list_tokens
    from rollforward_server._accounts.users import user_row

    with archive.read() as session:
        found = list_tokens(session, user_row(session, user).name)
    print_table(
        ["id", "issued", "name"],
        [[token.id, token.created_at.date(), token.name] for token in found],
    )


@tokens.command()
@click.argument("id")
@with_archive
def revoke(archive: "Archive", id: str) -> None:
    """Revoke a token, by the id that `list` shows."""
    from rollforward_server._accounts.tokens import revoke_token

    with archive.write() as session:
        revoke_token(session, id, LOCAL)
    click.echo("Revoked.")
