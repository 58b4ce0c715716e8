"""Which program, on which machine, computed a run."""

import hashlib
import platform
import sys
from functools import cache
from pathlib import Path

import rollforward


@cache
def solver_version() -> str:
    """A digest of the solver's source: a result is reused only if this very code computed it."""
    digest = hashlib.sha256()
    for path in sorted(Path(rollforward.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def provenance() -> dict[str, str]:
    facts = {
        "rollforward": rollforward.__version__,
        "solver_version": solver_version(),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "host": platform.node(),
    }
    for name in ("numpy", "scipy", "numba", "mpi4py"):
        if name in sys.modules:
            facts[name] = sys.modules[name].__version__
    if mpi := sys.modules.get("mpi4py.MPI"):
        vendor, version = mpi.get_vendor()
        facts["mpi"] = f"{vendor} {'.'.join(map(str, version))}"
    return facts
