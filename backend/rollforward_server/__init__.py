"""Rollforward's server and command line, and the Python client that talks to that server."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rollforward_server._client import Client, ServerError

__all__ = ["Client", "ServerError"]


def __getattr__(name: str) -> object:
    # Imported when asked for, so that the command line starts quickly.
    if name in __all__:
        from rollforward_server import _client

        return getattr(_client, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
