"""`python -m rollforward._kernels.prepare` compiles the kernels, unless that is done already."""

import fcntl
import hashlib
import sys
from importlib import import_module

from rollforward._kernels.cache import cache_folder


def prepare() -> None:
    # The mark spares the import of numba, whose cache is specific to an installation.
    installation = hashlib.sha256(f"{sys.executable} {sys.version} {__file__}".encode())
    with (cache_folder() / f"ready-{installation.hexdigest()[:16]}").open("a") as mark:
        fcntl.flock(mark, fcntl.LOCK_EX)
        if not mark.seek(0, 2):
            import_module("rollforward._run.job")
            mark.write("ready\n")


if __name__ == "__main__":
    prepare()
