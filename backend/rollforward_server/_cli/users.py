"""`rollforward users`"""

import sys
from typing import TYPE_CHECKING

import click

from rollforward_server._accounts.roles import ROLES, Role
from rollforward_server._cli.local import with_archive
from rollforward_server._cli.terminal import print_table

if TYPE_CHECKING:
    from rollforward_server._services.archive import Archive


def _ask_password() -> str:
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().rstrip("\r\n")


@click.group()
def users() -> None:
    """Add, list and change accounts.

    A password is asked for, or read from standard input.
    """


@users.command()
@click.argument("name")
@click.option("--role", type=click.Choice(ROLES), default="member", show_default=True)
@with_archive
def add(archive: "Archive", name: str, role: Role) -> None:
    """Add a user."""
    from rollforward_server._accounts.users import NewUser, add_user

    user = add_user(archive, NewUser(name=name, password=_ask_password(), role=role))
    click.echo(f"Added {user.name} as {user.role}.")


@users.command("list")
@with_archive
def list_(archive: "Archive") -> None:
    """List the users."""
    from rollforward_server._accounts.users import list_users

    with archive.read() as session:
        found = list_users(session)
    print_table(
        ["name", "role", "state"],
        [[user.name, user.role, "disabled" if user.disabled else "active"] for user in found],
    )


@users.command()
@click.argument("name")
@click.option("--role", type=click.Choice(ROLES))
@click.option("--password", is_flag=True, help="Set a new password.")
@click.option("--disable/--enable", default=None, help="A disabled user's tokens stop working.")
@with_archive
def change(
    archive: "Archive", name: str, role: Role | None, password: bool, disable: bool | None
) -> None:
    """Change a user's role or password, or disable them."""
    from rollforward_server._accounts.users import UserChange, change_user

    wanted = UserChange(role=role, password=_ask_password() if password else None, disabled=disable)
    user = change_user(archive, name, wanted)
    click.echo(f"{user.name} is {'disabled' if user.disabled else user.role}.")
