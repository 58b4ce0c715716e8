"""`python -m rollforward._kernels.prepare` compiles the kernels, unless that is done already."""

import fcntl
import hashlib
import os
import sys
from contextlib import suppress
from importlib import import_module

from llvmlite import binding

from rollforward._kernels.cache import cache_folder


def prepare() -> None:
    # The mark spares the import of numba, whose cache is specific to an installation and a CPU.
    installation = hashlib.sha256(f"{sys.executable} {sys.version} {__file__} {_cpu()}".encode())
    with (cache_folder() / f"ready-{installation.hexdigest()[:16]}").open("a") as mark:
        with suppress(OSError):  # Some network disks have no locks.
            fcntl.flock(mark, fcntl.LOCK_EX)
        if not mark.seek(0, 2):
            import_module("rollforward._run.job")
            from rollforward._kernels.compiling import load_further_kernels

            load_further_kernels()
            mark.write("ready\n")


def _cpu() -> list[str | None]:
    """All that decides which processor numba compiles for."""
    facts = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    facts.append(binding.get_host_cpu_name())
    with suppress(RuntimeError):  # LLVM cannot tell them on every system.
        facts.append(binding.get_host_cpu_features().flatten())
    return facts


if __name__ == "__main__":
    prepare()
