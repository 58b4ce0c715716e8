"""Which program, on which machine, computed a run."""

import hashlib
import platform
import sys
from functools import cache
from pathlib import Path

import rollforward
from rollforward._scenario.plugins import look_up
from rollforward._scenario.registry import Registered


@cache
def _solver_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(rollforward.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _version_with(strategy: Registered | None) -> str:
    plugin = strategy.source.digest[:16] if strategy else "absent"
    return f"{_solver_digest()}+{plugin}" if plugin else _solver_digest()


def solver_version(strategy: str = "none") -> str:
    """A digest of the solver's source, and of a plug-in's as it is now.

    A result is reused only if this very code computed it.
    """
    return _version_with(look_up(strategy))


def provenance(strategy: Registered | None = None) -> dict[str, str]:
    strategy = strategy or look_up("none")
    facts = {
        "rollforward": rollforward.__version__,
        "solver_version": _version_with(strategy),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "host": platform.node(),
    }
    if strategy and strategy.source.digest:
        facts["plugin"] = strategy.file
        facts["plugin_sha256"] = strategy.source.digest
    for name in ("numpy", "scipy", "numba", "mpi4py"):
        if name in sys.modules:
            facts[name] = sys.modules[name].__version__
    if mpi := sys.modules.get("mpi4py.MPI"):
        vendor, version = mpi.get_vendor()
        facts["mpi"] = f"{vendor} {'.'.join(map(str, version))}"
    return facts
