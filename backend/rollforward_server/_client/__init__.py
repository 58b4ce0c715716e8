"""The Python client of the REST API."""

from rollforward_server._client.client import Client
from rollforward_server._client.connection import ServerError

__all__ = ["Client", "ServerError"]
