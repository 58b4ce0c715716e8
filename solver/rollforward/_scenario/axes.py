"""A study's `vary` table: its keys, their values, and the words for them."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

from rollforward import _limits as limits
from rollforward._errors import Mistake, ScenarioError
from rollforward._scenario.checking import refuse
from rollforward._scenario.keys import schema_at, unknown_key
from rollforward._scenario.ranges import WORDS, spell_range, values_in
from rollforward._scenario.tables import Table, count_values, dotted, flatten, split_key
from rollforward._scenario.tidying import shown, tidy

_LONGEST_LABEL = 200


def axes_of(vary: object) -> dict[str, list[Any]]:
    if vary is None:
        return {}
    if not isinstance(vary, dict):
        raise ScenarioError("vary", 'must be a table, as in "recovery.kappa" = [0.1, 1, 10]')
    if len(flat := flat_axes(vary)) > limits.STUDY_AXES:
        raise ScenarioError("vary", f"has {len(flat)} keys; the limit is {limits.STUDY_AXES}")
    return {key: _axis(key, values) for key, values in flat.items()}


def flat_axes(vary: Table) -> Table:
    """`vary` by dotted keys, with each range as its text, such as "0..199"."""
    flat: Table = {}
    ranges: dict[str, Table] = {}
    for key, values in flatten(vary).items():
        axis, _, word = key.rpartition(".")
        if word in WORDS and axis and not isinstance(values, list | dict):
            ranges.setdefault(axis, {})[word] = values
            key = axis
        if key in flat and (key not in ranges or flat[key] is not ranges[key]):
            raise ScenarioError(dotted("vary", key), "the key is repeated")
        flat[key] = ranges.get(key, values)
    return flat | {axis: spell_range(table, dotted("vary", axis)) for axis, table in ranges.items()}


def _axis(key: str, values: object) -> list[Any]:
    place = dotted("vary", key)
    path = split_key(key)
    if (schema := schema_at(path)) is None:
        known = next(length for length in range(len(path)) if not schema_at(path[: length + 1]))
        raise ScenarioError(place, unknown_key(path[: known + 1]))
    if key == "name":
        raise ScenarioError(place, "cannot vary; each run is named after its values")
    if isinstance(values, str):
        values = values_in(values, place) or values
    if not isinstance(values, list) or not values:
        wanted = "a list of one or more values, or a range such as { from = 0, to = 199 }"
        raise ScenarioError(place, f"must be {wanted}, not {shown(values)}")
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


def _short(key: str) -> str:
    """A user's name keeps the key above it, as in "coefficient.steel"."""
    *tables, name = split_key(key)
    return f"{tables[-1]}.{name}" if tables[:1] == ["problem"] and tables[1:] else name


def describe(values: Table, mesh_names: Mapping[str, str]) -> str:
    """As in "kappa = 0.1, superman = 2". A key keeps its table where its name alone is unclear."""
    names = [_short(key) for key in values]
    parts = []
    for name, (key, value) in zip(names, values.items(), strict=True):
        if key == "mesh.path" and isinstance(value, str):
            value = mesh_names.get(value) or value.rpartition("/")[2]
        unclear = names.count(name) > 1 or name.isdecimal()
        parts.append(f"{key if unclear else name} = {_spell(value)}")
    label = ", ".join(parts)
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
