"""What an experiment's analysis returns, and how it reads its runs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from rollforward._facade.records import Recovery
from rollforward_ui import Part, Run, Spec, Table, short_exponent, typeset

T = TypeVar("T")


@dataclass(frozen=True)
class Findings:
    parts: Sequence[Part]
    """For the report: claims, figures and tables."""
    data: Table
    """For the experiment's CSV file: ours beside the paper's."""


class Missing(Exception):
    """The runs lack something that the analysis needs, as they may once a study is edited."""


def need(value: T | None, what: str) -> T:
    if value is None:
        raise Missing(what)
    return value


def with_strategy(runs: Iterable[Run], *strategies: str) -> list[Run]:
    chosen = [run for run in runs if run.strategy in strategies]
    return need(chosen or None, f"a run with the strategy {' or '.join(strategies)}")


def by_subdomains(runs: Iterable[Run]) -> dict[int, list[Run]]:
    groups: dict[int, list[Run]] = {}
    for run in runs:
        groups.setdefault(need(run.result.subdomains, "a finished run"), []).append(run)
    return dict(sorted(groups.items()))


def delay_of(run: Run) -> float:
    return need(run.delay, f"a delay for the run “{run.name}”")


def recovery_of(run: Run) -> Recovery:
    return need(next(iter(run.result.recoveries), None), f"a fault in the run “{run.name}”")


def falls(values: Sequence[float]) -> bool | None:
    """Whether each value lies below the one before; None if there is just one."""
    return all(later < earlier for earlier, later in pairwise(values)) if values[1:] else None


def listed(values: Iterable[float], form: str = ".2f") -> str:
    return ", ".join(short_exponent(format(value, form)) for value in values)


def line(
    name: str, points: Iterable[tuple[float, float | None]], colour: str, *, paper: bool = False
) -> Spec:
    """Ours are drawn solid, and the paper's dotted with open marks."""
    known = [(x, y) for x, y in points if y is not None]
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": typeset(f"{name}, paper" if paper else name),
        "x": [x for x, _ in known],
        "y": [y for _, y in known],
        "line": {
            "color": colour,
            "width": 1.3 if paper else 2,
            "dash": "dot" if paper else "solid",
        },
        "marker": {"symbol": "circle-open" if paper else "circle", "size": 6},
    }
