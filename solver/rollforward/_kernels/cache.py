"""Where compiled kernels are kept. The install folder may be read-only."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path:
    """A writable folder named after all kernel sources: numba misses edits to a callee's file."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    preferred = Path(os.environ.get("NUMBA_CACHE_DIR") or home / "rollforward")
    for root in (preferred, Path(tempfile.gettempdir()) / f"rollforward-{os.getuid()}"):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so one that someone else planted in /tmp must not be used.
            if root is preferred or root.lstat().st_uid == os.getuid():
                (root / name).mkdir(exist_ok=True)
                if os.access(root / name, os.W_OK):
                    return root / name
        except OSError:
            continue
    return Path(tempfile.mkdtemp(prefix="rollforward-"))


def is_cold() -> bool:
    return not any(cache_folder().rglob("*.nbi"))
