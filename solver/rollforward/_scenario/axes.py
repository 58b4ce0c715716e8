"""A study's `vary` table: its keys, their values, and the words for them."""

import json
from collections import Counter
from typing import Any

from rollforward import _limits as limits
from rollforward._errors import Mistake, ScenarioError
from rollforward._scenario.checking import refuse, shown, tidy
from rollforward._scenario.keys import schema_at, unknown_key
from rollforward._scenario.tables import Table, count_values, dotted, flatten

_LONGEST_LABEL = 200


def axes_of(vary: object) -> dict[str, list[Any]]:
    if vary is None:
        return {}
    if not isinstance(vary, dict):
        raise ScenarioError("vary", 'must be a table, as in "recovery.kappa" = [0.1, 1, 10]')
    if len(flat := flatten(vary)) > limits.STUDY_AXES:
        raise ScenarioError("vary", f"has {len(flat)} keys; the limit is {limits.STUDY_AXES}")
    return {key: _axis(key, values) for key, values in flat.items()}


def _axis(key: str, values: object) -> list[Any]:
    place, path = dotted("vary", key), key.split(".")
    if (schema := schema_at(path)) is None:
        known = next(length for length in range(len(path)) if not schema_at(path[: length + 1]))
        raise ScenarioError(place, unknown_key(path[: known + 1]))
    if key == "name":
        raise ScenarioError(place, "cannot vary; each run is named after its values")
    if not isinstance(values, list) or not values:
        raise ScenarioError(place, f"must be a list of one or more values, not {shown(values)}")
    mistakes: list[Mistake] = []
    check_size({}, {}, len(values))
    tidied = [tidy(value, schema, ("vary", key), mistakes) for value in values]
    refuse(mistakes)
    spelled = Counter(_spell(value) for value in tidied)
    if len(spelled) < len(tidied):
        raise ScenarioError(place, f"lists {dotted(spelled.most_common(1)[0][0])} twice")
    return tidied


def check_size(base: Table, axes: dict[str, list[Any]], runs: int) -> None:
    if runs > limits.STUDY_RUNS:
        raise ScenarioError("vary", f"gives {runs:,} runs; the limit is {limits.STUDY_RUNS:,}")
    each = count_values(base) + sum(count_values(axis) // len(axis) for axis in axes.values())
    if runs * each > limits.STUDY_VALUES:
        message = f"gives {runs:,} runs of {each:,} values each"
        raise ScenarioError("vary", f"{message}; the limit is {limits.STUDY_VALUES:,} in all")


def _spell(value: object) -> str:
    match value:
        case str():
            return value
        case float():
            return repr(value).removesuffix(".0")
        case list():
            return f"[{', '.join(map(_spell, value))}]"
        case dict():
            return f"{{{', '.join(f'{key} = {_spell(item)}' for key, item in value.items())}}}"
    return "unset" if value is None else json.dumps(value, default=str)


def describe(values: Table) -> str:
    """As in "kappa = 0.1, superman = 2". A key keeps its table where its name alone is unclear."""
    names = [key.rpartition(".")[2] for key in values]
    parts = []
    for name, (key, value) in zip(names, values.items(), strict=True):
        if key == "mesh.path" and isinstance(value, str):
            value = value.rpartition("/")[2]
        unclear = names.count(name) > 1 or name.isdecimal()
        parts.append(f"{key if unclear else name} = {_spell(value)}")
    label = ", ".join(parts)
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
