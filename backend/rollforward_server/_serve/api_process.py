"""One uvicorn process, on the listening socket whose descriptor is its argument."""

import asyncio
import socket
import sys

import uvicorn

from rollforward_server._api.app import create_app
from rollforward_server._operations.logs import configure_logs
from rollforward_server._settings import Settings

_LAST_ANSWERS_SECONDS = 1.0


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Event streams would stay open for ever; their clients resume where they were cut."""
        asyncio.get_running_loop().call_later(_LAST_ANSWERS_SECONDS, self._hang_up)
        await super().shutdown(sockets)

    def _hang_up(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()


def main() -> None:
    settings = Settings.from_environment()
    configure_logs(settings)
    listener = socket.socket(fileno=int(sys.argv[1]))
    # Connections inherit this; without it, a reply in two parts waits 40 ms for the second.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        create_app(settings), log_config=None, server_header=False, timeout_graceful_shutdown=10
    )
    _Server(config).run([listener])


if __name__ == "__main__":
    main()
