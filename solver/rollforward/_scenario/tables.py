"""Scenarios as plain tables, before any default is filled in."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from rollforward import _limits as limits
from rollforward._errors import ScenarioError
from rollforward._scenario.keys import tables_of_names

Table = dict[str, Any]
TOO_MANY_VALUES = f"more than the limit of {limits.SCENARIO_VALUES:,} values"


def plain_key(key: object) -> str:
    return str(key).strip().lower()


def split_key(key: str) -> list[str]:
    """A dotted key's parts, in lower case. A name such as "Top plate.1" stays as it is."""
    parts: list[str] = []
    while "." in key and not (parts and parts[-1] in tables_of_names()):
        part, _, key = key.partition(".")
        parts.append(plain_key(part))
    if not (parts and parts[-1] in tables_of_names()):
        return [*parts, plain_key(key)]
    is_quoted = len(key) > 2 and key[0] == key[-1] and key[0] in "\"'"
    return [*parts, key[1:-1] if is_quoted else key]


def spelled_key(key: object, parent: str) -> str:
    """How a key is kept in the table under `parent`: in lower case, unless it is a name."""
    if parent.rpartition(".")[2] in tables_of_names():
        return str(key)
    return ".".join(split_key(str(key)))


def dotted(*parts: object) -> str:
    """A key for a message, cut short and safe to print."""
    key = ".".join(str(part) for part in parts if part != "")[:200]
    return key if key.isprintable() else ascii(key)[1:-1]


class _Copier:
    def __init__(self) -> None:
        self.values = 0

    def copy(self, value: Any, path: tuple[object, ...] = ()) -> Any:
        self.values += 1 + (len(value) // limits.CHARACTERS_A_VALUE if type(value) is str else 0)
        if self.values > limits.SCENARIO_VALUES:
            raise ScenarioError("", TOO_MANY_VALUES)
        if len(path) > limits.SCENARIO_NESTING:
            message = f"nested deeper than the limit of {limits.SCENARIO_NESTING}"
            raise ScenarioError(dotted(path[0]), message)
        if value is None or isinstance(value, str | bool):
            return value
        if isinstance(value, int | numbers.Integral):
            if abs(int(value)) > 10**100:
                raise ScenarioError(dotted(*path), "the number is too large")
            return int(value)
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, BaseModel):
            value = value.model_dump(exclude_unset=True)
        if isinstance(value, Mapping):
            return self._table(value, path)
        if isinstance(value, list | tuple | range):
            return [self.copy(item, (*path, index)) for index, item in enumerate(value)]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    def _table(self, given: Mapping[Any, Any], path: tuple[object, ...]) -> Table:
        table: Table = {}
        parent = next((part for part in reversed(path) if isinstance(part, str)), "")
        for key, value in given.items():
            if len(str(key)) > limits.KEY_CHARACTERS:
                message = f"the key is longer than {limits.KEY_CHARACTERS} characters"
                raise ScenarioError(dotted(*path, key), message)
            if (key := spelled_key(key, parent)) in table:
                raise ScenarioError(dotted(*path, key), "the key is repeated")
            table[key] = self.copy(value, (*path, key))
        return table


def plain_table(given: object) -> Table:
    """A copy in dicts, lists and plain values, with keys by `spelled_key`, within the limits."""
    table = _Copier().copy(given)
    if not isinstance(table, dict):
        raise ScenarioError("", "a scenario must be a table of keys and values")
    return table


def count_values(value: object) -> int:
    copier = _Copier()
    copier.copy(value)
    return copier.values


def set_key(table: Table, key: str, value: object) -> None:
    """Set a dotted key, such as `faults.0.after_cycle`. The index after a list's last appends."""
    parts = split_key(key)
    if not all(parts) or len(parts) > limits.SCENARIO_NESTING:
        raise ScenarioError(dotted(key), "not a key; write it as in recovery.kappa")
    holder: Any = table
    for depth, part in enumerate(parts):
        place: Any = part
        if isinstance(holder, list):
            if part not in map(str, range(len(holder) + 1)):
                message = f"{dotted(*parts[:depth])} is a list; give an index, 0 to {len(holder)}"
                raise ScenarioError(dotted(key), message)
            place = int(part)
            holder += [None] * (place == len(holder))
        elif isinstance(holder, dict):
            holder.setdefault(part, None)
        else:
            raise ScenarioError(dotted(key), f"{dotted(*parts[:depth])} is a value, not a table")
        if depth == len(parts) - 1:
            holder[place] = value
            return
        is_list = parts[depth + 1].isdecimal() and part not in tables_of_names()
        if holder[place] is None:
            holder[place] = [] if is_list else {}
        elif isinstance(holder[place], dict) and is_list:
            holder[place] = [holder[place]]  # [faults] for [[faults]]
        holder = holder[place]


def flatten(table: Table, prefix: str = "") -> Table:
    """The same values under dotted keys: TOML reads an unquoted `a.b` as a table in a table."""
    flat: Table = {}
    for name, value in table.items():
        key = prefix + name
        inner = flatten(value, key + ".") if isinstance(value, dict) and value else {key: value}
        if repeated := inner.keys() & flat.keys():
            raise ScenarioError(dotted("vary", min(repeated)), "the key is repeated")
        flat |= inner
    return flat
