"""Groups of runs, and their keys, in words."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from rollforward._records.observations import metric_named
from rollforward._records.statistics import Estimate, Group, Statistics
from rollforward_ui._text import MISSING, decimals, number, setting

BEST = (
    "The best beats each run or group that differs from it only in how it recovers: on the same "
    "seeds, the 95% interval of their difference excludes zero."
)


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


def file_stem(name: str, keys: Mapping[str, Any]) -> str:
    """As in "sweep_after_cycle-3"."""
    parts = [name, *(f"{short_key(key, keys)}-{spelled(value)}" for key, value in keys.items())]
    return re.sub(r"[^\w.+-]+", "-", "_".join(parts), flags=re.ASCII)[:150]


def amount(value: float | None, metric: str) -> str:
    return decimals(value) if metric_named(metric).on_clock else number(value)


def with_interval(found: Estimate, metric: str = "delay") -> str:
    """As in "0.53 ± 0.12"."""
    if found.mean is None or found.high is None:
        return amount(found.mean, metric)
    return f"{amount(found.mean, metric)} ± {amount(found.high - found.mean, metric)}"


def group_text(group: Group, metric: str = "delay") -> str:
    """The mean and its interval, or why there is none."""
    if group.mean is not None:
        return with_interval(group, metric)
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
