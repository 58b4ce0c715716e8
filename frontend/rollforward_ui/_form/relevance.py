"""Which keys the form shows at once, which it folds, and which do not apply at all.

A key that is not named here always applies, and is folded. Each strategy names its own keys.
"""

from collections.abc import Callable
from typing import NamedTuple

MAIN = {
    *("name", "ranks", "clock", "mesh.kind", "mesh.divisions", "mesh.path", "mesh.levels"),
    *("faults.after_cycle", "faults.at", "faults.subdomains", "faults.mode"),
    *("recovery.strategy", "recovery.kappa", "recovery.superman"),
    *("recovery.faulty_cycles", "recovery.healthy_cycles"),
    *("recovery.checkpoint_interval", "recovery.checkpoint_cost"),
    *("recovery.buddy.interval", "recovery.buddy.form", "recovery.buddy.then"),
    *("recovery.buddy.cost", "recovery.helpers"),
}


class _Rule(NamedTuple):
    key: str
    holds: Callable[[str], bool]


def _one_of(key: str, *values: str) -> _Rule:
    return _Rule(key, lambda value: value in values)


def _none_of(key: str, *values: str) -> _Rule:
    return _Rule(key, lambda value: value not in values)


_FILE = _one_of("mesh.kind", "file")
_RANDOM = _none_of("random_faults.mtbf", "")
_RULES = {
    "mesh.divisions": _none_of("mesh.kind", "file"),
    "mesh.layers": _one_of("mesh.kind", "shell"),
    "mesh.path": _FILE,
    "mesh.subdomains": _FILE,
    "problem.dirichlet": _FILE,
    "problem.flux": _FILE,
    "problem.neumann": _FILE,
    "solver.coarse_iterations": _one_of("solver.coarse_solver", "pcg"),
    "random_faults.distribution": _RANDOM,
    "random_faults.seed": _RANDOM,
    "random_faults.max_faults": _RANDOM,
    "random_faults.shape": _one_of("random_faults.distribution", "weibull"),
}


def applies(key: str, values_of: Callable[[str], list[str] | None]) -> bool:
    """`values_of` gives all that another key takes, as typed, or None if that is not known."""
    rule = _RULES.get(key)
    return rule is None or (values := values_of(rule.key)) is None or any(map(rule.holds, values))
