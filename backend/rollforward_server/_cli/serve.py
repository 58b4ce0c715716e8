"""`rollforward serve`"""

from pathlib import Path

import click

from rollforward_server._cli.options import data_option


@click.command()
@data_option
@click.option("--host", metavar="H", help="The address to listen on.  [default: 127.0.0.1]")
@click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    metavar="P",
    help="The port; on loopback, the next free one if it is taken.  [default: 8000]",
)
@click.option("--demo", is_flag=True, help="Queue the paper's cube if the archive is empty.")
@click.option("--no-worker", is_flag=True, help="Leave the runs to `rollforward worker`.")
def serve(
    data_dir: Path | None, host: str | None, port: int | None, demo: bool, no_worker: bool
) -> None:
    """Start the dashboard, the API, the broker and a worker."""
    from rollforward_server._operations.signals import stop_request

    stopping = stop_request()

    from rollforward_server._operations.logs import configure_logs
    from rollforward_server._serve import supervisor
    from rollforward_server._settings import Settings

    settings = Settings.from_environment(data_dir=data_dir, host=host, port=port)
    configure_logs(settings)

    def announce(address: str, demo_queued: bool) -> None:
        click.echo(f"Rollforward is at {address}")
        if settings.public_url:
            click.echo(f"Through the proxy: {settings.public_url}")
        if demo_queued:
            click.echo("The paper's cube is queued there, as a four-way comparison.")
        click.echo(f"The archive is in {settings.data_dir}. Ctrl-C stops the server.")

    try:
        supervisor.serve(settings, stopping, announce, worker=not no_worker, demo=demo)
    except supervisor.StartError as error:
        raise click.ClickException(f"{error} Try `rollforward doctor`.") from None
