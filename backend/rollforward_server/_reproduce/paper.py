"""The paper's own figures. `reference/README.md` credits them."""

import csv
from functools import cache
from pathlib import Path
from typing import Any

CITATION = (
    "M. Huber, U. Rüde and B. Wohlmuth, “Adaptive control in rollforward recovery for extreme "
    "scale multigrid”"
)
Row = dict[str, Any]


@cache
def _table(name: str) -> list[Row]:
    with (Path(__file__).parent / "reference" / f"{name}.csv").open(encoding="utf-8") as file:
        return [
            {key: text if text[0].isalpha() else float(text) for key, text in row.items()}
            for row in csv.DictReader(file)
        ]


def rows(name: str, **wanted: object) -> list[Row]:
    return [row for row in _table(name) if wanted.items() <= row.items()]


def row_like(name: str, subdomains: int, **wanted: object) -> Row:
    """The row for about as many processes, which include a few spares; empty if there is none."""
    alike = (row for row in rows(name, **wanted) if abs(row["processes"] / subdomains - 1) < 0.02)
    return next(alike, {})


def delay_in_cycles(row: Row, column: str = "delay_seconds") -> float | None:
    """The paper gives seconds. We divide by the time of one of its fault-free cycles."""
    return row[column] * row["fault_free_cycles"] / row["fault_free_seconds"] if row else None
