"""The server's listening socket."""

import errno
import fcntl
import logging
import socket

from rollforward_server._settings import Settings, SettingsError, is_loopback

_PORTS_TO_TRY = 20
_FIRST_FREE_DESCRIPTOR = 10
_log = logging.getLogger(__name__)


def listen(settings: Settings) -> socket.socket:
    """On loopback, a taken port gives way to a free one. Elsewhere others rely on the number."""
    host, wanted = settings.host, settings.port
    ports = [wanted]
    if is_loopback(host) and not settings.public_url:
        ports = [*range(wanted, min(wanted + _PORTS_TO_TRY, 2**16)), 0]
    for port in ports:
        try:
            listener = _bind(host, port)
        except OSError as error:
            if error.errno == errno.EADDRINUSE and port != ports[-1]:
                continue
            raise SettingsError(
                f"Cannot listen on {host}, port {port}: {error.strerror}. "
                "Choose another with --host or --port."
            ) from None
        if port != wanted:
            _log.warning("Port %d is taken; using %d", wanted, listener.getsockname()[1])
        break
    return listener


def address_of(listener: socket.socket) -> str:
    """As a browser on this machine reaches it."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family, backlog=1024) as bound:
        # Out of the way of the low numbers, which the children's shell uses.
        moved = fcntl.fcntl(bound, fcntl.F_DUPFD_CLOEXEC, _FIRST_FREE_DESCRIPTOR)
    return socket.socket(fileno=moved)
