"""Turning what a user searches for into conditions on the search index."""

import difflib
import math
import operator
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Select, or_, select
from sqlalchemy.orm import aliased

from rollforward._errors import ScenarioError
from rollforward._scenario.model import Fault, Scenario
from rollforward_server._storage.facets import STATE_KEYS, encode, flatten
from rollforward_server._storage.tables import Facet

_FILTER = re.compile(r"\s*([\w.]+)\s*(<=|>=|!=|=|<|>)\s*(.*?)\s*", re.DOTALL)
_ORDERS: dict[str, Callable[[Any, Any], ColumnElement[bool]]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_KEYS = [*dict(flatten(Scenario(faults=[Fault()]).model_dump())), *STATE_KEYS]
_LISTS = re.compile(r"tag|word|faults\.\d+\.(at|subdomains)|problem\.neumann|output\.field_cycles")
_LAST_CHARACTER = "\U0010ffff"
_facet = aliased(Facet, name="facet")


class Condition(NamedTuple):
    runs: Select[int]
    """The numbers of the runs that meet it."""
    ordered: bool = False
    """Whether the index holds those numbers in order, and each once."""

    def holds_for(self, run_number: Any) -> ColumnElement[bool]:
        return self.runs.where(self.runs.selected_columns[0] == run_number).exists()


def _matching(key: str, *tests: ColumnElement[bool]) -> Select[int]:
    return select(_facet.run_number).where(_facet.key == key, *tests)


def equals(key: str, wanted: Any) -> Condition:
    text, value = encode(wanted)
    return Condition(_matching(key, _facet.text == text, _facet.value == value), ordered=True)


def has_word(beginning: str) -> Condition:
    text, _ = encode(beginning)
    return Condition(_matching("word", _facet.text >= text, _facet.text < text + _LAST_CHARACTER))


def check_key(parameter: str, key: str) -> str:
    if re.sub(r"^faults\.\d+\.", "faults.0.", key) not in _KEYS:
        hint = "".join(
            f"; did you mean {near}?" for near in difflib.get_close_matches(key, _KEYS, 1)
        )
        raise ScenarioError(parameter, f"runs have no {key!r}{hint}")
    if parameter == "sort" and _LISTS.fullmatch(key):
        raise ScenarioError(parameter, f"a run may have several values of {key}")
    return key


def parse_filter(text: str) -> Condition:
    """A filter such as `recovery.kappa>=1`."""
    parts = _FILTER.fullmatch(text)
    if parts is None:
        raise ScenarioError(
            "where", f"{text!r} is not KEY=VALUE, with one of = != < <= > >= in the middle"
        )
    key, sign, given = check_key("where", parts[1].lower()), parts[2], parts[3]
    wanted = _read_value(key, given)
    word, number = encode(wanted)
    if sign in _ORDERS:
        if isinstance(wanted, str):
            raise ScenarioError("where", f"{key}{sign} needs a number, not {given!r}")
        return Condition(_matching(key, _facet.text == "", _ORDERS[sign](_facet.value, number)))
    if sign == "!=":
        return Condition(_matching(key, or_(_facet.text != word, _facet.value != number)))
    return equals(key, wanted)


def _read_value(key: str, given: str) -> str | float | datetime:
    if key == "created_at":
        try:
            moment = datetime.fromisoformat(given)
        except ValueError:
            raise ScenarioError("where", f"{key} needs a date such as 2030-01-31") from None
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    if key.startswith("problem.") or key in ("name", "owner", "target", "tag", "word"):
        return given
    try:
        number = float(given)
    except ValueError:
        return given
    return number if math.isfinite(number) else given
