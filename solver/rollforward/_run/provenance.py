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


def _joined(solver: str, plugin: str) -> str:
    return f"{solver}+{plugin[:16]}" if plugin else solver


def solver_version(strategy: str = "none") -> str:
    """A digest of the solver's source, and of a plug-in's as it is now.

    A result is reused only if this very code computed it.
    """
    found = look_up(strategy)
    return _joined(_solver_digest(), found.source.digest if found else "absent")


def version_in(facts: dict[str, str]) -> str:
    """The same, of the code that did compute a run with this provenance."""
    return _joined(facts.get("solver_version", ""), facts.get("plugin_sha256", ""))


def provenance(strategy: Registered) -> dict[str, str]:
    facts = {
        "rollforward": rollforward.__version__,
        "solver_version": _solver_digest(),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "host": platform.node(),
    }
    if strategy.source.digest:
        facts["plugin"] = strategy.file
        facts["plugin_sha256"] = strategy.source.digest
    for name in ("numpy", "scipy", "numba", "mpi4py"):
        if name in sys.modules:
            facts[name] = sys.modules[name].__version__
    if mpi := sys.modules.get("mpi4py.MPI"):
        vendor, version = mpi.get_vendor()
        facts["mpi"] = f"{vendor} {'.'.join(map(str, version))}"
    return facts
