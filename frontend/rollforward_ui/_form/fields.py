"""The form's fields, read from the scenario model, so that a new key appears by itself."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from rollforward._errors import Mistake, ScenarioError
from rollforward._limits import STUDY_AXES
from rollforward._scenario.evolution import full_table
from rollforward._scenario.keys import Schema, all_keys, allowed, scenario_schema, schema_at
from rollforward._scenario.model import Scenario
from rollforward._scenario.tables import Table
from rollforward_ui._form.draft import axes_in, typed

_FIRST_GROUPS = ("mesh", "faults", "recovery")


@dataclass(frozen=True)
class Field:
    key: str
    description: str
    allowed: str
    value: str
    """Empty if the key is unset."""
    default: str
    choices: list[str]
    mistake: str
    varied: bool = False

    @property
    def label(self) -> str:
        """The key without its group."""
        return re.sub(r"^\w+\.(\d+\.)?", "", self.key)


@dataclass(frozen=True)
class Group:
    key: str
    description: str
    fields: list[Field]

    @property
    def title(self) -> str:
        return self.key.replace("_", " ").capitalize()

    @property
    def settings(self) -> list[Field]:
        return [field for field in self.fields if field.value]

    @property
    def has_mistake(self) -> bool:
        return any(field.mistake for field in self.fields)


class Form:
    """`filled` gives the defaults, some of which depend on other keys."""

    def __init__(self, table: Table, filled: Scenario, mistakes: Iterable[Mistake] = ()) -> None:
        self._mistakes = list(mistakes)
        self._axes: Table = {}
        with suppress(ScenarioError):  # A repeated axis is among the mistakes.
            self._axes = axes_in(table)
        keys, defaults = scenario_schema()["properties"], full_table(filled)
        tables = [key for key in keys if keys[key]["type"] == "object"]
        plain = {key: keys[key] for key in keys if key not in (*tables, "faults")}
        self.general = self._group("", {"properties": plain}, table, defaults)
        self.groups = {
            key: self._group(key, keys[key], table.get(key), defaults[key]) for key in tables
        }
        self.others = [self.groups[key] for key in tables if key not in _FIRST_GROUPS]
        given = table.get("faults") or []
        # What lies past a limit is a mistake anyway, and would make a page of any size.
        faults = given[: keys["faults"]["maxItems"]] if isinstance(given, list) else [given]
        self.faults = [
            self._group(f"faults.{index}", keys["faults"]["items"], fault, {})
            for index, fault in enumerate(faults)
        ]
        self.axes = [self._axis(*axis) for axis in islice(self._axes.items(), STUDY_AXES + 1)]
        self.unplaced = list(map(str, self._mistakes))
        """The mistakes that belong to no field."""

    @property
    def free_axes(self) -> dict[str, str]:
        """The keys that could still vary, each with the value to start from."""
        groups = (self.general, *self.faults, *self.groups.values())
        return {
            field.key: _first_value(field)
            for group in groups
            for field in group.fields
            if field.key != "name" and not field.varied
        }

    def _group(self, key: str, schema: Schema, given: Any, defaults: Table) -> Group:
        given = given if isinstance(given, dict) else {}
        fields = []
        for name, inner in schema["properties"].items():
            full = f"{key}.{name}".lstrip(".")
            if inner["type"] == "object":
                fields += self._group(full, inner, given.get(name), defaults.get(name, {})).fields
                continue
            choices = ["true", "false"] if inner["type"] == "boolean" else inner.get("enum", [])
            value = typed(given.get(name))
            if choices and value and value not in choices:
                choices = [*choices, value]
            fields.append(
                Field(
                    key=full,
                    description=inner.get("description", ""),
                    allowed=allowed(inner),
                    value=value,
                    default=typed(defaults.get(name, inner.get("default"))),
                    choices=choices,
                    mistake=self._take_mistakes(full),
                    varied=full in self._axes,
                )
            )
        return Group(key, schema.get("description", ""), fields)

    def _axis(self, key: str, values: Any) -> Field:
        schema = schema_at(key.split("."))
        hint = f"Each value is {allowed(schema)}." if schema else ""
        return Field(
            f"vary.{key}", hint, "", typed(values), "", [], self._take_mistakes(f"vary.{key}")
        )

    def _take_mistakes(self, key: str) -> str:
        own = [each for each in self._mistakes if f"{each.key}.".startswith(f"{key}.")]
        self._mistakes = [each for each in self._mistakes if each not in own]
        return "; ".join(each.message for each in own)


def _first_value(field: Field) -> str:
    value = field.value or field.default
    is_list = (schema_at(field.key.split(".")) or {}).get("type") == "array"
    return f"[{value}]" if is_list else value


def filter_keys() -> list[str]:
    """The scenario's keys that hold one value each."""
    kinds = {key: (schema_at(key.split(".")) or {}).get("type") for key in all_keys()}
    return [key for key, kind in kinds.items() if kind not in ("object", "array")]
