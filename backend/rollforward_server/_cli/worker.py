"""`rollforward worker`"""

from pathlib import Path

import click

from rollforward_server._cli.options import data_option


@click.command()
@data_option
@click.option(
    "--target",
    "targets",
    multiple=True,
    metavar="NAME",
    help="Serve only this target, and not all. May be repeated.",
)
@click.option(
    "--check", is_flag=True, help="Start none; exit with 0 if a worker on this machine is alive."
)
def worker(data_dir: Path | None, targets: tuple[str, ...], check: bool) -> None:
    """Launch and follow queued runs."""
    from rollforward_server._operations.signals import stop_request

    stopping = stop_request()

    from rollforward_server._operations.logs import configure_logs
    from rollforward_server._operations.schema import require_current_schema
    from rollforward_server._queue.health import worker_is_here
    from rollforward_server._queue.worker import Worker
    from rollforward_server._settings import Settings

    settings = Settings.from_environment(data_dir=data_dir)
    configure_logs(settings)
    require_current_schema(settings)
    if check:
        if not worker_is_here(settings):
            raise click.ClickException("No worker on this machine has a recent heartbeat.")
        return
    settings.data_dir.mkdir(parents=True, exist_ok=True)
    Worker(settings, stopping, targets).run()
