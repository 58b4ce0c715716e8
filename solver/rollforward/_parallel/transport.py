"""Which MPI a rank has loaded, and what it talks through. MPI itself has no call for either."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

_FABRICS = ("/dev/infiniband/", "/dev/hfi1", "/dev/cxi", "/dev/kgni", "/dev/bxi")
_LIBRARY = re.compile(r" (/.*/libmpi(?:ch|_gnu\w*|_cray|_intel)?\.so[.\d]*)$", re.MULTILINE)


def mpi_facts(hosts: int) -> dict[str, str]:
    """For a run's provenance; empty without MPI, or without Linux's /proc."""
    facts = {}
    if "mpi4py.MPI" in sys.modules:
        with suppress(OSError):
            if found := _LIBRARY.search(Path("/proc/self/maps").read_text(errors="replace")):
                facts["mpi_library"] = found[1]
            facts["transport"] = transport(_open_files(), hosts)
    return facts


def transport(open_files: list[str], hosts: int) -> str:
    """A fabric cannot be used without its device, so a rank that has none open uses TCP."""
    if hosts == 1:
        return "shared memory"
    devices = sorted({name for name in open_files if name.startswith(_FABRICS)})
    return f"a fabric ({', '.join(devices)} is open)" if devices else "TCP"


def _open_files() -> list[str]:
    names = []
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            names.append(os.fspath(descriptor.readlink()))
    return names
