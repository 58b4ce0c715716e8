"""Finding a page of runs in a time that hardly depends on the archive's size.

If some condition is rare, its few runs are fetched and sorted. If all are common, an index is
walked in the order asked for, and a page is full after a short way.
"""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import ColumnElement, Select, case, func, select
from sqlalchemy.orm import Session

from rollforward._facade.records import Status
from rollforward_server._services.filters import (
    Condition,
    check_key,
    equals,
    has_table_of,
    has_word,
    omitted_default,
    parse_filter,
)
from rollforward_server._services.paging import Paging
from rollforward_server._services.runs import as_item
from rollforward_server._services.studies import study_row
from rollforward_server._services.views import Page, RunItem
from rollforward_server._storage.facets import encode, words
from rollforward_server._storage.tables import Facet, Member, Run

_RARE = 1000
_ARRIVAL = "arrival"
Phrase = Annotated[str, Field(max_length=200)]


class RunQuery(Paging):
    q: Phrase = Field(
        "", description="Beginnings of words in the name, mesh's name, note, tags or id."
    )
    where: list[Phrase] = Field(
        [], max_length=20, description="Filters on any key or figure, such as recovery.kappa>=1."
    )
    status: Status | None = None
    tag: list[Phrase] = Field([], max_length=20, description="Runs that have all of these tags.")
    starred: bool | None = None
    owner: Phrase | None = None
    study: Phrase | None = Field(None, description="The id of a study.")
    binned: bool = Field(False, description="Look in the bin instead.")
    sort: Phrase = Field(
        f"-{_ARRIVAL}", description="Any key or figure; a leading minus puts the largest first."
    )


def search_runs(session: Session, query: RunQuery) -> Page[RunItem]:
    numbers = matching_numbers(session, query)
    rows = {run.number: run for run in session.scalars(select(Run).where(Run.number.in_(numbers)))}
    return query.page([as_item(rows[number]) for number in numbers])


def matching_numbers(session: Session, query: RunQuery) -> list[int]:
    """Those of one page and, if there are more, the next."""
    key = query.sort.removeprefix("-")
    if key != _ARRIVAL:
        key = check_key("sort", key)
    conditions = _conditions(session, query)
    matches = [_count(session, condition.runs.limit(_RARE)) for condition in conditions]
    conditions = [
        conditions[place] for place in sorted(range(len(matches)), key=matches.__getitem__)
    ]
    # The index cannot be walked in an order that needs values which it does not hold.
    if min(matches) < _RARE or omitted_default(key) is not None:
        return _sort_few(session, conditions, key, query)
    if key == _ARRIVAL:
        return _walk_arrivals(session, conditions, query)
    return _walk_index(session, conditions, key, query)


def _conditions(session: Session, query: RunQuery) -> list[Condition]:
    exact = {"status": query.status, "starred": query.starred, "owner": query.owner}
    conditions = [
        *map(parse_filter, query.where),
        *(equals("tag", tag) for tag in query.tag),
        *map(has_word, dict.fromkeys(words(query.q))),
        *(equals(key, value) for key, value in exact.items() if value is not None),
    ]
    if query.study is not None:
        study = study_row(session, query.study)
        conditions.append(Condition(select(Member.run_number).filter_by(study_number=study.number)))
    return [*conditions, equals("binned", query.binned)]


def _count(session: Session, query: Select[int]) -> int:
    return session.execute(select(func.count()).select_from(query.subquery())).scalar_one()


def _all_hold(conditions: Sequence[Condition], number: Any) -> list[ColumnElement[bool]]:
    return [condition.holds_for(number) for condition in conditions]


def _directed(query: RunQuery, *columns: Any) -> list[Any]:
    return [column.desc() if query.sort.startswith("-") else column.asc() for column in columns]


def _fetch(session: Session, numbers: Select[int], query: RunQuery) -> list[int]:
    return list(session.scalars(numbers.offset(query.offset).limit(query.limit + 1)))


def _sort_few(
    session: Session, conditions: list[Condition], key: str, query: RunQuery
) -> list[int]:
    rare, *others = conditions
    numbers = select(Run.number).where(Run.number.in_(rare.runs), *_all_hold(others, Run.number))
    if key != _ARRIVAL:
        of_run = (Facet.run_number == Run.number, Facet.key == key)
        values = (select(part).where(*of_run).limit(1) for part in (Facet.text, Facet.value))
        terms: list[Any] = [value.scalar_subquery() for value in values]
        if (default := omitted_default(key)) is not None:
            omitted = (case((has_table_of(key, Run.number), part)) for part in encode(default))
            terms = list(map(func.coalesce, terms, omitted))
        order = _directed(query, *terms)
        numbers = numbers.order_by(*(term.nulls_last() for term in order))
    return _fetch(session, numbers.order_by(*_directed(query, Run.number)), query)


def _walk_arrivals(session: Session, conditions: list[Condition], query: RunQuery) -> list[int]:
    guide = next(condition for condition in conditions if condition.ordered)
    number = guide.runs.subquery().c.run_number
    others = [condition for condition in conditions if condition is not guide]
    numbers = select(number).where(*_all_hold(others, number))
    return _fetch(session, numbers.order_by(*_directed(query, number)), query)


def _walk_index(
    session: Session, conditions: list[Condition], key: str, query: RunQuery
) -> list[int]:
    """Runs that have no such value come last."""
    having = select(Facet.run_number).where(Facet.key == key)
    matching = having.where(*_all_hold(conditions, Facet.run_number))
    order = _directed(query, Facet.text, Facet.value, Facet.run_number)
    numbers = _fetch(session, matching.order_by(*order), query)
    if len(numbers) > query.limit:
        return numbers
    lacking = select(Run.number).where(
        ~having.where(Facet.run_number == Run.number).exists(), *_all_hold(conditions, Run.number)
    )
    skip = 0 if numbers else query.offset - _count(session, matching)
    rest = lacking.order_by(*_directed(query, Run.number)).offset(skip)
    return numbers + list(session.scalars(rest.limit(query.limit + 1 - len(numbers))))
