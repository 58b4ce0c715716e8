"""Turning what a user searches for into conditions on the search index."""

import difflib
import math
import operator
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Select, select, true, union_all
from sqlalchemy.orm import aliased

from rollforward import ScenarioError
from rollforward._facade.records import settings_of
from rollforward._facade.scenarios import Fault, Scenario, omitted_defaults, schema_at, split_key
from rollforward_server._storage.facets import STATE_KEYS, encode
from rollforward_server._storage.tables import Facet, Run

_FILTER = re.compile(r"""\s*((?:[^"<>=!]|"[^"]*")+?)\s*(<=|>=|!=|=|<|>)\s*(.*?)\s*""", re.DOTALL)
_FAULT = re.compile(r"^faults\.([0-9]{1,9})\.")
_UNSET = ("unset", "null", "")
_ORDERS: dict[str, Callable[[Any, Any], ColumnElement[bool]]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_KEYS = [*settings_of(Scenario(faults=[Fault()])), *STATE_KEYS]
_OMITTED = dict(omitted_defaults(Scenario(faults=[Fault()])))
_LISTS = re.compile(r"tag|word|faults\.\d+\.(at|subdomains)|problem\.neumann|output\.field_cycles")
_TEXTS = ("name", "owner", "target", "tag", "word", "mesh_name", "recovery.strategy")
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


def check_key(parameter: str, given: str) -> str:
    """The key as the index spells it."""
    parts = split_key(given)
    key = ".".join(parts)
    if _general(key) not in _KEYS and not _is_named(parts):
        hint = "".join(
            f"; did you mean {near}?" for near in difflib.get_close_matches(key, _KEYS, 1)
        )
        raise ScenarioError(parameter, f"runs have no {key!r}{hint}")
    if parameter == "sort" and _LISTS.fullmatch(key):
        raise ScenarioError(parameter, f"a run may have several values of {key}")
    return key


def key_in(text: str) -> str:
    """The key that a valid filter or order is about."""
    parts = _FILTER.fullmatch(text)
    return ".".join(split_key(parts[1] if parts else text.removeprefix("-")))


def omitted_default(key: str) -> Any:
    """The value that a run has although the index lacks it: that of a later key; else None."""
    default = _OMITTED.get(_general(key))
    return None if isinstance(default, list | dict) or default == "" else default


def has_table_of(key: str, number: Any) -> ColumnElement[bool]:
    """A run with one fault has no `faults.1.host`, not even at its default."""
    fault = _FAULT.match(key)
    if fault is None:
        return true()
    return Condition(_matching("faults", _facet.value > int(fault[1]))).holds_for(number)


def _general(key: str) -> str:
    return _FAULT.sub("faults.0.", key)


def _is_named(parts: list[str]) -> bool:
    """Whether it ends in a name of the user's, such as a material's or a plug-in's option's."""
    return bool(parts[-1]) and (schema_at(parts[:-1]) or {}).get("type") == "names"


def parse_filter(text: str) -> Condition:
    """A filter such as `recovery.kappa>=1`."""
    parts = _FILTER.fullmatch(text)
    if parts is None:
        raise ScenarioError(
            "where", f"{text!r} is not KEY=VALUE, with one of = != < <= > >= in the middle"
        )
    key = check_key("where", parts[1])
    sign = parts[2]
    default = omitted_default(key)
    if parts[3].lower() in _UNSET and sign in ("=", "!=") and default is None and _is_setting(key):
        return Condition(_lacking(key) if sign == "=" else _matching(key))
    wanted = _read_value(key, parts[3])
    if sign in _ORDERS and isinstance(wanted, str):
        raise ScenarioError("where", f"{key}{sign} needs a number, not {parts[3]!r}")
    indexed, holds = _comparison(key, sign, wanted)
    if default is None or not holds(*encode(default)):
        return indexed
    either = union_all(indexed.runs, _lacking(key)).subquery()
    return Condition(select(either.c[0]))


def _comparison(key: str, sign: str, wanted: Any) -> tuple[Condition, Callable[[str, float], Any]]:
    """The same test on the index, and on one encoded value."""
    word, number = encode(wanted)

    def holds(text: Any, value: Any) -> Any:
        if sign in _ORDERS:
            return (text == "") & _ORDERS[sign](value, number)
        return (
            (text != word) | (value != number)
            if sign == "!="
            else (text == word) & (value == number)
        )

    return Condition(_matching(key, holds(_facet.text, _facet.value)), ordered=sign == "="), holds


def _is_setting(key: str) -> bool:
    return key not in STATE_KEYS


def _lacking(key: str) -> Select[int]:
    """The runs whose scenario has a place for the key, but no value in the index."""
    run = aliased(Run)
    absent = ~Condition(_matching(key)).holds_for(run.number)
    return select(run.number).where(absent, has_table_of(key, run.number))


def _read_value(key: str, given: str) -> str | float | datetime:
    if key == "created_at":
        try:
            moment = datetime.fromisoformat(given)
        except ValueError:
            raise ScenarioError("where", f"{key} needs a date such as 2030-01-31") from None
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    is_formula = key.startswith("problem.") and not key.startswith("problem.coefficient.")
    if key in _TEXTS or is_formula:
        return given
    try:
        number = float(given)
    except ValueError:
        return given
    return number if math.isfinite(number) else given
