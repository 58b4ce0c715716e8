"""Naming many runs in an address that a proxy still takes.

In place of an id, `run=` may hold a chain: one run's id and then, after dots and in base 36, how
far each further run lies behind the one before in the order of arrival. A thousand runs take
2 to 4 kB that way, where their ids would take 41. `selection.js` writes chains too.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise

from numpy import base_repr
from sqlalchemy import select
from sqlalchemy.orm import Session

from rollforward import ScenarioError
from rollforward_server._services.errors import NotFound
from rollforward_server._services.runs import run_row
from rollforward_server._storage.tables import Run

MOST_RUNS = 1000
_MOST_SPELLED_OUT = 24
"""Up to here an address keeps the ids, which hold in every archive, and their order."""
_CHAIN = re.compile(r"[0-9a-f-]{36}(\.[0-9a-z]{1,7})+")


def numbers_of(session: Session, run_ids: Iterable[str]) -> dict[str, int]:
    return dict(session.execute(select(Run.id, Run.number).where(Run.id.in_(run_ids))).all())


def shortened(run_ids: Sequence[str], numbers: Mapping[str, int]) -> list[str]:
    """The values of `run=` for these runs."""
    if len(run_ids) <= _MOST_SPELLED_OUT:
        return list(run_ids)
    ordered = sorted(run_ids, key=numbers.__getitem__)
    gaps = (numbers[after] - numbers[before] for before, after in pairwise(ordered))
    return [".".join([ordered[0], *(base_repr(gap, 36).lower() for gap in gaps)])]


def spelled_out(session: Session, values: Sequence[str]) -> list[str]:
    """The ids that values of `run=` name."""
    chains = {value for value in values if _CHAIN.fullmatch(value)}
    if chains and sum(1 + value.count(".") for value in values) > MOST_RUNS:
        raise ScenarioError("run", f"an address may name at most {MOST_RUNS:,} runs")
    return [
        run_id
        for value in values
        for run_id in (_links(session, value) if value in chains else [value])
    ]


def _links(session: Session, chain: str) -> list[str]:
    first, *gaps = chain.split(".")
    start = run_row(session, first).number
    numbers = list(accumulate((int(gap, 36) for gap in gaps), initial=start))
    ids = dict(session.execute(select(Run.number, Run.id).where(Run.number.in_(numbers))).all())
    if gone := len(set(numbers) - ids.keys()):
        raise NotFound(f"This archive lacks {gone:,} of the runs that the address names.")
    return [ids[number] for number in numbers]
