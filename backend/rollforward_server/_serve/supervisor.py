"""Starts broker, worker and API, starts again whichever dies, and stops them all."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

import httpx

from rollforward_server._launchers.targets import load_targets
from rollforward_server._queue.health import broker_answers
from rollforward_server._serve.child import Child
from rollforward_server._serve.demo import queue_demo
from rollforward_server._serve.listening import address_of, listen
from rollforward_server._serve.private_broker import private_broker
from rollforward_server._settings import Settings
from rollforward_server._storage.migration import migrate

_PYTHON = [sys.executable, "-P", "-m"]
_START_SECONDS = 30.0
_WATCH_SECONDS = 0.5
_log = logging.getLogger(__name__)


class StartError(Exception):
    """A part of the server ended before the server was up."""


def serve(
    settings: Settings,
    stopping: threading.Event,
    announce: Callable[[str, bool], None],
    *,
    worker: bool,
    demo: bool,
) -> None:
    """`announce` gets the address, once it answers, and whether the demo was queued."""
    load_targets(settings)  # A mistake in the file should stop us here, not in a child.
    if os.environ.get("FORWARDED_ALLOW_IPS", "").strip() == "*":
        _log.warning(
            "With FORWARDED_ALLOW_IPS=*, a client can name its own address and so escape the "
            "limits on log-ins and requests. Set it to your proxy's address."
        )
    settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with ExitStack() as stack:
        listener = stack.enter_context(listen(settings))
        address = address_of(listener)
        settings = settings.model_copy(update={"port": listener.getsockname()[1]})
        children: list[Child] = []

        def start(name: str, command: list[str], shares: int | None = None) -> None:
            children.append(Child(name, command, os.environ | settings.to_environment(), shares))
            stack.callback(children[-1].stop)

        if settings.broker_url is None:
            start("broker", stack.enter_context(private_broker(settings, address)))
            _wait_for(lambda: broker_answers(settings), children, stopping)
        migrate(settings)
        if worker:
            start("worker", [*_PYTHON, "rollforward_server._cli", "worker"])
        for _ in range(settings.api_processes):
            command = [*_PYTHON, "rollforward_server._serve.api_process", str(listener.fileno())]
            start("API", command, listener.fileno())
        demo_queued = demo and queue_demo(settings)
        _wait_for(lambda: _answers(address, healthy=worker), children, stopping)
        if not stopping.is_set():
            announce(address, demo_queued)
        while not stopping.wait(_WATCH_SECONDS):
            for child in children:
                child.revive()
        for child in children:
            if child.name != "broker":
                child.ask_to_stop()


def _wait_for(is_up: Callable[[], bool], children: list[Child], stopping: threading.Event) -> None:
    """What is only slow may still come up, so running out of time is no error."""
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline and not is_up() and not stopping.wait(0.1):
        for child in children:
            if child.exit_status is not None:
                raise StartError(f"The {child.name} ended with status {child.exit_status}.")


def _answers(address: str, *, healthy: bool) -> bool:
    with suppress(httpx.HTTPError):
        reply = httpx.get(f"{address}/api/v1/health", timeout=1, trust_env=False, verify=False)
        return not healthy or reply.status_code != httpx.codes.SERVICE_UNAVAILABLE
    return False
