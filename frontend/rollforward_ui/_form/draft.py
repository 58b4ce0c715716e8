"""Editing a scenario by dotted keys. The table holds only what the user has set."""

import json
import math
from collections.abc import Iterable
from typing import Any

import tomli_w

from rollforward import ScenarioError
from rollforward._facade.scenarios import (
    Schema,
    Table,
    flat_axes,
    parse_value,
    plain_table,
    schema_at,
    set_key,
    split_key,
)
from rollforward_ui._text import short_exponent


def edited(table: Table, changes: Iterable[tuple[str, str | None]]) -> Table:
    """A copy with what was typed into fields. None, or an emptied field, unsets its key."""
    table = plain_table(table)
    for key, text in changes:
        if key.startswith("vary."):
            axis = key.removeprefix("vary.")
            table["vary"] = axes_in(table) | {
                axis: None if text is None else _read_axis(axis, text)
            }
        else:
            schema = schema_at(key.split(".")) or {}
            _make_room(table, key)
            set_key(table, key, _read(key, text, schema) if text and text.strip() else None)
        table = _pruned(table)
    return table


def _make_room(table: Table, key: str) -> None:
    """A value for one name takes the place of a formula for all."""
    parts = split_key(key)
    group = table.get(parts[0])
    is_name = len(parts) == 3 and (schema_at(parts[:2]) or {}).get("type") == "names"
    if is_name and isinstance(group, dict) and not isinstance(group.get(parts[1]), dict):
        group[parts[1]] = {}


def axes_in(table: Table) -> Table:
    return flat_axes(table["vary"]) if isinstance(table.get("vary"), dict) else {}


def _read(key: str, text: str, schema: Schema) -> Any:
    """Text that is no value stays text, so that the scenario's own check can say what is wrong."""
    if schema.get("type") == "string":
        return text
    if schema.get("type") == "names" and "or" in schema and not text.lstrip().startswith("{"):
        return text
    if schema.get("type") == "array":
        bare = text.strip().removeprefix("[").removesuffix("]")
        return _read_list(key, bare, schema["items"])
    value = _parsed(key, text)
    return text if value is None else value


def _read_axis(axis: str, text: str) -> list[Any] | str:
    """A list of values. A range such as 1..20 stays as it is."""
    schema = schema_at(axis.split(".")) or {}
    if ".." in text and schema.get("type") != "string":
        return text.strip()
    return _read_list(axis, text, schema)


def _read_list(key: str, text: str, items: Schema) -> list[Any]:
    values = _parsed(key, f"[{text}]")
    if isinstance(values, list):
        return values
    return [_read(key, part.strip(), items) for part in text.split(",") if part.strip()]


def _parsed(key: str, text: str) -> Any:
    try:
        return parse_value(key, text)
    except ScenarioError:
        return None


def _pruned(value: Any) -> Any:
    """Without unset keys and empty tables. An empty fault is still a fault."""
    if isinstance(value, list):
        return [_pruned(item) for item in value if item is not None]
    if isinstance(value, dict):
        items = ((key, _pruned(item)) for key, item in value.items() if item is not None)
        return {key: item for key, item in items if item != {} and (key, item) != ("faults", [])}
    return value


def typed(value: Any) -> str:
    """A value as it would be typed into its field."""
    if value is None or value == {}:
        return ""
    if isinstance(value, list):
        return ", ".join(value if all(map(_is_word, value)) else map(_inline, _pruned(value)))
    return value if isinstance(value, str) else _inline(_pruned(value))


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and value.isidentifier() and _parsed("", value) is None


def _inline(value: Any) -> str:
    match value:
        case list():
            return f"[{', '.join(map(_inline, value))}]"
        case dict():
            return f"{{{', '.join(f'{_key(k)} = {_inline(v)}' for k, v in value.items())}}}"
        case float() if math.isfinite(value):
            return short_exponent(repr(value))
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)


def as_toml(table: Table) -> str:
    """In the manual's style, with a line a key; tomli_w would give each item of a list a line."""
    top = {}
    blocks = []
    for key, value in _pruned(table).items():
        if isinstance(value, dict):
            blocks.append(f"[{_key(key)}]\n{_lines(value)}")
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            blocks += [f"[[{_key(key)}]]\n{_lines(item)}" for item in value]
        else:
            top[key] = value
    return "\n".join(filter(None, [_lines(top), *blocks]))


def _lines(table: Table) -> str:
    return "".join(f"{_key(key)} = {_inline(value)}\n" for key, value in table.items())
