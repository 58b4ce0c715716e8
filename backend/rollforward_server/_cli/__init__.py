"""The `rollforward` command. Each subcommand is a module that does its heavy imports when run."""

import keyword
from importlib import import_module
from typing import Any

import click

from rollforward_server._cli.errors import translate

SECTIONS = {
    "With no server": ["run", "study", "plan", "reproduce"],
    "With a server": ["serve", "submit", "list", "show", "cancel", "export", "import"],
    "For administrators": ["worker", "migrate", "users", "tokens", "doctor", "backup", "restore"],
}
_WITH_PLUGINS = {"run", "study", "plan", "serve", "worker"}


def _add_plugins(ctx: click.Context, option: click.Parameter, paths: tuple[str, ...]) -> None:
    for path in paths:
        from rollforward._facade.scenarios import add_plugin

        add_plugin(path)


_PLUGIN = click.Option(
    ["--plugin"],
    metavar="FILE",
    multiple=True,
    expose_value=False,
    callback=_add_plugins,
    help="A Python file with strategies of your own. May be repeated.",
)


class _Commands(click.Group):
    """Imports only the command that is called."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in SECTIONS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        name = f"{cmd_name}_" if keyword.iskeyword(cmd_name) or cmd_name == "list" else cmd_name
        command: click.Command = getattr(import_module(f"{__name__}.{name}"), name)
        if cmd_name in _WITH_PLUGINS and _PLUGIN not in command.params:
            command.params.append(_PLUGIN)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in SECTIONS.items():
            commands = {name: self.get_command(ctx, name) for name in names}
            with formatter.section(title):
                formatter.write_dl(
                    [(name, it.get_short_help_str(66)) for name, it in commands.items() if it]
                )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            if (explained := translate(error)) is None:
                raise
            raise explained from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rollforward", prog_name="rollforward")
def main() -> None:
    """Experiments with fault-tolerant multigrid."""
