"""Waiting for a condition, never for a fixed time."""

import socket
import time


def wait_for(condition, what, seconds=120.0):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds:g} s for {what}.")
        time.sleep(0.05)
    return value


_given_ports = set()


def free_port():
    """Never the same twice: the last one may not be in use yet."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        if port not in _given_ports:
            _given_ports.add(port)
            return port
