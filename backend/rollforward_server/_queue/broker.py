"""Where the broker is: a group's Redis, or the private one that `serve` starts."""

import hashlib
import os
import tempfile
from pathlib import Path

from rollforward_server._settings import Settings

_LONGEST_SOCKET_PATH = 100


def private_socket(settings: Settings) -> Path:
    """Outside the data folder, whose path may be too long for a socket or on a network disk."""
    digest = hashlib.sha256(os.fsencode(settings.data_dir.resolve())).hexdigest()[:16]
    name = Path(f"rollforward-{os.getuid()}", f"{digest}.sock")
    preferred = tempfile.gettempdir() / name
    fits_a_url = preferred.as_uri() == f"file://{preferred}"
    if fits_a_url and len(str(preferred)) <= _LONGEST_SOCKET_PATH:
        return preferred
    return "/tmp" / name


def broker_url(settings: Settings) -> str:
    return settings.broker_url or f"redis+socket://{private_socket(settings)}"
