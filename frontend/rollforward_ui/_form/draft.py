"""Editing a scenario by dotted keys. The table holds only what the user has set."""

import json
import math
from collections.abc import Iterable
from typing import Any

import tomli_w

from rollforward._errors import ScenarioError
from rollforward._limits import STUDY_RUNS
from rollforward._scenario.keys import Schema, schema_at
from rollforward._scenario.reading import parse_text
from rollforward._scenario.tables import Table, flatten, plain_table, set_key
from rollforward_ui._text import short_exponent


def edited(table: Table, changes: Iterable[tuple[str, str | None]]) -> Table:
    """A copy with what was typed into fields. None, or an emptied field, unsets its key."""
    table = plain_table(table)
    for key, text in changes:
        if key.startswith("vary."):
            axis, axes = key.removeprefix("vary."), axes_in(table)
            table["vary"] = axes | {axis: None if text is None else _read_axis(axis, text)}
        else:
            schema = schema_at(key.split(".")) or {}
            set_key(table, key, _read(text, schema) if text and text.strip() else None)
        table = _pruned(table)
    return table


def axes_in(table: Table) -> Table:
    return flatten(table["vary"]) if isinstance(table.get("vary"), dict) else {}


def _read(text: str, schema: Schema) -> Any:
    """Text that is no value stays text, so that the scenario's own check can say what is wrong."""
    if schema.get("type") == "string":
        return text
    if schema.get("type") == "array":
        bare = text.strip().removeprefix("[").removesuffix("]")
        return _read_list(bare, schema["items"])
    value = _parsed(text)
    return text if value is None else value


def _read_axis(axis: str, text: str) -> list[Any]:
    """A list of values, or the whole numbers of a range such as 1..20."""
    first, dots, last = (part.strip() for part in text.partition(".."))
    if dots and first.isdecimal() and last.isdecimal() and len(text) < 40:
        return list(range(int(first), int(last) + 1)[: STUDY_RUNS + 1])
    return _read_list(text, schema_at(axis.split(".")) or {})


def _read_list(text: str, items: Schema) -> list[Any]:
    values = _parsed(f"[{text}]")
    if isinstance(values, list):
        return values
    return [_read(part.strip(), items) for part in text.split(",") if part.strip()]


def _parsed(text: str) -> Any:
    try:
        return parse_text(f"value = {text}", "toml")["value"]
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
    if value is None:
        return ""
    if isinstance(value, list):
        return ", ".join(value if all(map(_is_word, value)) else map(_inline, _pruned(value)))
    return value if isinstance(value, str) else _inline(_pruned(value))


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and value.isidentifier() and _parsed(value) is None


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
    top, blocks = {}, []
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
