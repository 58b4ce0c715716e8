"""A scenario's strategy and its options, checked against the strategies that are installed."""

from functools import lru_cache
from typing import Any

from pydantic import BaseModel, ValidationError

from rollforward._errors import Mistake
from rollforward._scenario import plugins
from rollforward._scenario.keys import Schema, allowed, did_you_mean, resolved
from rollforward._scenario.model import OPTION_CHARACTERS, RecoverySettings
from rollforward._scenario.registry import Registered
from rollforward._scenario.tables import Table, dotted, plain_key
from rollforward._scenario.tidying import explain, shown, tidy

_OPTIONS = ("recovery", "options")


def option_schemas(strategy: Registered) -> dict[str, Schema]:
    """Of each option, in the form of `scenario_schema`."""
    return _option_schemas(strategy.options) if strategy.declared else {}


@lru_cache(maxsize=256)
def _option_schemas(options: type[BaseModel]) -> dict[str, Schema]:
    return {
        name: schema | ({"maxLength": OPTION_CHARACTERS} if schema["type"] == "string" else {})
        for name, schema in resolved(options.model_json_schema())["properties"].items()
    }


def with_strategy_checked(recovery: Table, mistakes: list[Mistake]) -> Table:
    """A tidied `[recovery]` with all its strategy's options, so that their defaults are stored too.

    Another strategy's options are checked and dropped, so that a study can vary the strategy.
    """
    rest = {key: value for key, value in recovery.items() if key not in ("strategy", "options")}
    name = recovery.get("strategy", RecoverySettings.model_fields["strategy"].default)
    given = recovery.get("options", {})
    if not isinstance(name, str) or not isinstance(given, dict):
        return recovery  # The model refuses it.
    if (chosen := plugins.look_up(name)) is None:
        mistakes.append(Mistake("recovery.strategy", _unknown_strategy(name)))
        return rest
    if not given and not chosen.declared:
        return recovery
    options = chosen.options().model_dump()
    seen = set()
    for spelling, value in given.items():
        if (key := plain_key(spelling)) in seen:
            mistakes.append(Mistake(dotted(*_OPTIONS, key), "the key is repeated"))
        seen.add(key)
        if key in chosen.declared:
            options |= _checked(chosen, key, value, mistakes)
        else:
            mistakes += _in_foreign_option(chosen, key, value)
    return recovery | {"options": options}


def _unknown_strategy(name: str) -> str:
    names = list(plugins.available())
    hint = did_you_mean(name, names)
    message = f"must be {allowed({'enum': names})}, not {shown(name)}{hint}"
    return "\n".join([message, *plugins.troubles()])


def _checked(strategy: Registered, key: str, given: Any, mistakes: list[Mistake]) -> Table:
    schema = option_schemas(strategy)[key]
    value = tidy(given, schema, (*_OPTIONS, key), mistakes)
    try:
        if not isinstance(value, str) or len(value) <= OPTION_CHARACTERS:
            return {key: getattr(strategy.options.model_validate({key: value}), key)}
    except ValidationError:
        pass
    mistakes.append(explain(dotted(*_OPTIONS, key), value, schema))
    return {}


def _in_foreign_option(chosen: Registered, key: str, value: Any) -> list[Mistake]:
    """None if any strategy that has this option takes the value."""
    strategies = plugins.available().values()
    verdicts: list[list[Mistake]] = []
    for owner in (each for each in strategies if key in each.declared):
        verdicts.append([])
        _checked(owner, key, value, verdicts[-1])
    if verdicts:
        return min(verdicts, key=len)
    hint = did_you_mean(key, [name for each in strategies for name in each.declared]) or "."
    has = f"the options {', '.join(chosen.declared)}" if chosen.declared else "no options"
    return [Mistake(dotted(*_OPTIONS, key), f'unknown key{hint} "{chosen.name}" has {has}')]
