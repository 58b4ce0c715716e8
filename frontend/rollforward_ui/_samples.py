"""Groups of runs, and their keys, in words."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from rollforward._facade.records import Estimate, Group, Statistics
from rollforward_ui._text import MISSING, decimals, number, setting

BEST = (
    "The best beats each run or group that differs from it only in how it recovers: on the same "
    "seeds, the 95% interval of their difference excludes zero."
)
NO_BASELINE = "No recovery has no mean where one of its runs has not converged."


def short_key(key: str, among: Iterable[str] = ()) -> str:
    """`recovery.kappa` as "kappa", where that is clear."""
    name = key.rpartition(".")[2]
    unclear = name.isdecimal() or key.startswith("problem.")
    unclear |= any(other != key and other.rpartition(".")[2] == name for other in among)
    return key.removeprefix("problem.") if unclear else name


def spelled(value: Any) -> str:
    return "unset" if value is None else setting(value)


def described(keys: Mapping[str, Any]) -> str:
    """As in "kappa = 0.1, superman = 2"."""
    return ", ".join(f"{short_key(key, keys)} = {spelled(value)}" for key, value in keys.items())


def order_of(values: Iterable[Any]) -> list[tuple[int, Any]]:
    """For sorting rows by their keys: numbers by size, and then the rest by their text."""
    return [(0, it) if type(it) in (int, float) else (1, spelled(it)) for it in values]


def file_stem(name: str, keys: Mapping[str, Any]) -> str:
    """As in "sweep_after_cycle-3"."""
    parts = [name, *(f"{short_key(key, keys)}-{spelled(value)}" for key, value in keys.items())]
    return re.sub(r"[^\w.+-]+", "-", "_".join(parts), flags=re.ASCII)[:150]


def amount(value: float | None, unit: str) -> str:
    """Hundredths of a cycle, and three digits of anything else."""
    return decimals(value) if unit == "cycles" else number(value)


def lacks_baseline(groups: Iterable[Group]) -> bool:
    return any(
        it.no_recovery and it.no_recovery.mean is None and it.mean is not None for it in groups
    )


def with_interval(found: Estimate, unit: str) -> str:
    """As in "0.53 ± 0.12"."""
    if found.mean is None or found.high is None:
        return amount(found.mean, unit)
    return f"{amount(found.mean, unit)} ± {amount(found.high - found.mean, unit)}"


def group_text(group: Group) -> str:
    """The mean and its interval, or why there is none."""
    if group.mean is not None:
        return with_interval(group, group.unit)
    if group.unfinished:
        return f"{group.runs - group.unfinished} of {group.runs} ended"
    if group.converged < group.runs:
        return f"{group.converged} of {group.runs} converged"
    return f"{group.struck} of {group.runs} struck" if group.struck else MISSING


def cautions(statistics: Statistics) -> list[str]:
    """What a reader must know before quoting these means."""
    groups = statistics.groups
    notes = []
    if failing := sum(group.converged + group.unfinished < group.runs for group in groups):
        notes.append(
            f"No mean is given where a run did not converge: in {failing} of {len(groups)} groups."
        )
    if struck := sum(group.struck for group in groups):
        notes.append(f"No mean is given where a run met an unplanned fault, as {struck} did.")
    if statistics.pooled:
        notes.append(
            f"A mean also runs over {', '.join(statistics.pooled[:8])}. Its interval takes the "
            "runs for independent samples of one experiment, which they then are not."
        )
    return notes
