"""What a run can be found and sorted by. Call `index_state` after changing a run."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, delete, insert, select
from sqlalchemy.orm import Session

from rollforward._facade.records import dotted_keys
from rollforward_server._storage.columns import now, storable_text
from rollforward_server._storage.tables import Facet, Run, Upload

FIGURES = (
    "dofs",
    "subdomains",
    "cycles",
    "crossing",
    "delay",
    "seconds",
    "setup_seconds",
    "error_max",
    "protection_bytes",
    "protection_traffic",
)
_COLUMNS = (*FIGURES, "name", "status", "owner", "target", "starred", "binned", "created_at")
STATE_KEYS = (*_COLUMNS, "mesh_name", "tag", "word")
_LONGEST_TEXT = 200
_LONGEST_LIST = 64
_PARTS = (Facet.key, Facet.text, Facet.value)
_INSERT_SPAN = insert(Facet).from_select(
    [Facet.run_number, *_PARTS],
    select(Run.number, *(bindparam(part.key, type_=part.type) for part in _PARTS)).where(
        Run.number.between(bindparam("first"), bindparam("last"))
    ),
)
Table = dict[str, Any]
Entry = tuple[str, str, float]


def encode(value: Any) -> tuple[str, float]:
    """A value as the pair (text, value), so that one index orders both words and numbers."""
    if isinstance(value, datetime):
        return "", value.timestamp()
    if isinstance(value, bool):
        return str(value).lower(), 0.0
    if isinstance(value, int | float):
        return "", float(value)
    return storable_text(str(value).casefold()[:_LONGEST_TEXT]), 0.0


def words(text: str) -> list[str]:
    """Runs of letters and digits; a number such as 0.5 stays whole."""
    return re.findall(r"[^\W_]+(?:\.\d+)?", text.casefold())


def add_runs(session: Session, runs: Sequence[Run]) -> None:
    moment = now()
    paths = {run.scenario["mesh"]["path"] for run in runs} - {None}
    uploads = session.scalars(select(Upload).where(Upload.path.in_(paths))) if paths else ()
    names = {upload.path: upload.name for upload in uploads}
    for run in runs:
        run.created_at = run.created_at or moment
        run.mesh_name = names.get(run.scenario["mesh"]["path"])
    session.add_all(runs)
    session.flush()
    _insert(session, {run.number: run.scenario | _state(run, STATE_KEYS) for run in runs})


def index_state(session: Session, *runs: Run, keys: Sequence[str] = STATE_KEYS) -> None:
    numbers = [run.number for run in runs]
    stale = delete(Facet).where(Facet.run_number.in_(numbers), Facet.key.in_(keys))
    session.connection().execute(stale)
    _insert(session, {run.number: _state(run, keys) for run in runs})


def _state(run: Run, keys: Sequence[str]) -> Table:
    def value_of(key: str) -> Any:
        if key == "word":
            return words(" ".join([run.id[:8], run.name, run.mesh_name or "", run.note, *run.tags]))
        return run.tags if key == "tag" else getattr(run, key)

    return {key: value_of(key) for key in keys}


def _facets(table: Table) -> set[Entry]:
    found = set()
    for key, given in dotted_keys(table):
        values = given if isinstance(given, list) else [given]
        # A fault may list a million subdomains; only the first few can be searched for.
        for value in values if key in STATE_KEYS else values[:_LONGEST_LIST]:
            if value is not None and value != "":
                found.add((storable_text(key), *encode(value)))
    return found


def _spans(tables: dict[int, Table]) -> Iterator[tuple[Entry, int, int]]:
    """Each facet, with the first and the last of consecutive run numbers that all have it."""
    began: dict[Entry, int] = {}
    for number in sorted({*tables, *(number + 1 for number in tables)}):
        before = tables.get(number - 1, {})
        table = tables.get(number, {})
        old = _facets(_differing(before, table))
        new = _facets(_differing(table, before))
        for entry in old - new:
            yield entry, began.pop(entry), number - 1
        began |= dict.fromkeys(new - old, number)


def _differing(table: Table, other: Table) -> Table:
    """The part of `table` that `other` does not share."""
    return {
        name: _differing(value, other[name])
        if isinstance(value, dict) and isinstance(other.get(name), dict)
        else value
        for name, value in table.items()
        if value != other.get(name)
    }


def _insert(session: Session, tables: dict[int, Table]) -> None:
    """A study's runs agree in most keys, so each facet is sent once for a span of run numbers."""
    rows = [
        {"key": key, "text": text, "value": value, "first": first, "last": last}
        for (key, text, value), first, last in sorted(_spans(tables))
    ]
    if rows:
        session.connection().execute(_INSERT_SPAN, rows)
