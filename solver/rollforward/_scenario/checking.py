"""From a user's table to a Scenario, or to messages that name each key and what it allows."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from rollforward._errors import Mistake, ScenarioError
from rollforward._scenario.consistency import beyond_the_kernels, inconsistencies
from rollforward._scenario.keys import (
    scenario_schema,
    schema_at,
)
from rollforward._scenario.model import FORMS, Scenario
from rollforward._scenario.strategies import with_strategy_checked
from rollforward._scenario.tables import dotted, plain_table
from rollforward._scenario.tidying import MOST_MISTAKES, explain, tidy


def to_scenario(table: Mapping[str, Any], *, stored: bool = False) -> Scenario:
    """Check everything that can be checked without opening a mesh file.

    A `stored` scenario may be that of a run which an earlier release accepted and then failed, or
    name a strategy that is not installed here.
    """
    mistakes: list[Mistake] = []
    tidied = tidy(plain_table(table), scenario_schema(), (), mistakes)
    if not stored and isinstance(tidied.get("recovery"), dict):
        tidied["recovery"] = with_strategy_checked(tidied["recovery"], mistakes)
    try:
        scenario = Scenario.model_validate(tidied)
    except ValidationError as error:
        mistakes += map(_explain, error.errors(include_url=False)[:MOST_MISTAKES])
    refuse(mistakes)
    refuse(list(inconsistencies(scenario)))
    if not stored:
        refuse(list(beyond_the_kernels(scenario)))
    return scenario


def refuse(mistakes: list[Mistake]) -> None:
    if mistakes:
        raise ScenarioError(*mistakes[0], *mistakes[1:MOST_MISTAKES])


def _explain(error: ErrorDetails) -> Mistake:
    path = [part for part in error["loc"] if part not in FORMS]
    key = dotted(*path)
    given = error["input"]
    schema = schema_at(path)
    if schema is None or error["type"] == "value_error":
        return Mistake(key, error["msg"].removeprefix("Value error, "))
    return explain(key, given, schema)
