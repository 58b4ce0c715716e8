"""What a run can be found and sorted by. Call `index_state` after changing a run."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import delete, insert
from sqlalchemy.orm import Session

from rollforward_server._storage.tables import Facet, Run

FIGURES = ("dofs", "subdomains", "cycles", "crossing", "seconds", "setup_seconds", "error_max")
_COLUMNS = (*FIGURES, "name", "status", "owner", "target", "starred", "binned", "created_at")
STATE_KEYS = (*_COLUMNS, "tag", "word")
_LONGEST_TEXT = 200
_LONGEST_LIST = 64


def encode(value: Any) -> tuple[str, float]:
    """A value as the pair (text, value), so that one index orders both words and numbers."""
    if isinstance(value, datetime):
        return "", value.timestamp()
    if isinstance(value, bool):
        return str(value).lower(), 0.0
    if isinstance(value, int | float):
        return "", float(value)
    return str(value).casefold()[:_LONGEST_TEXT], 0.0


def words(text: str) -> list[str]:
    """Runs of letters and digits; a number such as 0.5 stays whole."""
    return re.findall(r"[^\W_]+(?:\.\d+)?", text.casefold())


def flatten(table: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys with their values; `faults` gives its length, then `faults.0.at` and so on."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{name}.")
        elif name == "faults" and not prefix:
            yield name, len(value)
            yield from flatten(dict(enumerate(value)), "faults.")
        else:
            yield f"{prefix}{name}", value


def add_run(session: Session, run: Run) -> None:
    session.add(run)
    session.flush()
    _insert(session, run, [*flatten(run.scenario), *_state(run)])


def index_state(session: Session, run: Run) -> None:
    session.execute(delete(Facet).where(Facet.run_number == run.number, Facet.key.in_(STATE_KEYS)))
    _insert(session, run, _state(run))


def _state(run: Run) -> list[tuple[str, Any]]:
    text = " ".join([run.id[:8], run.name, run.note, *run.tags])
    return [
        *((key, getattr(run, key)) for key in _COLUMNS),
        ("tag", run.tags),
        ("word", words(text)),
    ]


def _insert(session: Session, run: Run, entries: Iterable[tuple[str, Any]]) -> None:
    facets = {
        (key, *encode(value))
        for key, values in entries
        for value in (_indexed(key, values) if isinstance(values, list) else [values])
        if value is not None and value != ""
    }
    session.connection().execute(
        insert(Facet),
        [
            {"run_number": run.number, "key": key, "text": text, "value": value}
            for key, text, value in facets
        ],
    )


def _indexed(key: str, values: list[Any]) -> list[Any]:
    """A fault may list a million subdomains; only the first few can be searched for."""
    return values if key in STATE_KEYS else values[:_LONGEST_LIST]
