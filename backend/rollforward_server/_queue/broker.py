"""Where the broker is: a group's Redis, or the private one that `serve` starts."""

import hashlib
import os
import tempfile
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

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
    url = settings.broker_url or f"redis+socket://{private_socket(settings)}"
    if not url.lower().startswith("rediss://"):
        return url
    # Left to itself, kombu would accept any certificate.
    address, _, query = url.partition("?")
    options = {"ssl_cert_reqs": "required"} | dict(parse_qsl(query))
    is_checked = options["ssl_cert_reqs"].lower() not in ("none", "cert_none")
    return f"{address}?{urlencode({'ssl_check_hostname': is_checked} | options)}"
