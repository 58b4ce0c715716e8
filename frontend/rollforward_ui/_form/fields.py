"""The form's fields, read from the scenario model, so that a new key appears by itself."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any
from urllib.parse import quote

from rollforward import ScenarioError
from rollforward._facade.scenarios import (
    NAMES,
    STUDY_AXES,
    Mistake,
    Scenario,
    Schema,
    Table,
    all_keys,
    allowed,
    full_table,
    option_schemas,
    plugins,
    scenario_schema,
    schema_at,
)
from rollforward_ui._form.draft import axes_in, typed
from rollforward_ui._form.relevance import MAIN, applies

_FIRST_GROUPS = ("mesh", "faults", "recovery")
_MOST_OFFERED = 60
_OPTIONS = "recovery.options"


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
    applies: bool = True

    @property
    def id(self) -> str:
        """The key, fit for an element's id, which a name's spaces are not."""
        return quote(self.key, errors="replace")

    @property
    def label(self) -> str:
        """The key without its group."""
        return re.sub(r"^\w+\.(\d+\.)?", "", self.key)

    @property
    def is_main(self) -> bool:
        return re.sub(r"\.\d+\.", ".", self.key) in MAIN or self.key.startswith(f"{_OPTIONS}.")

    @property
    def is_shown(self) -> bool:
        """What is set is never hidden."""
        return self.applies or bool(self.value or self.mistake)


@dataclass(frozen=True)
class Group:
    key: str
    description: str
    fields: list[Field]

    @property
    def title(self) -> str:
        return self.key.replace("_", " ").capitalize()

    @property
    def shown(self) -> list[Field]:
        return [field for field in self.fields if field.is_shown]


@dataclass(frozen=True)
class NameTable:
    """A row for each of a mesh's volumes or faces, and a column for each key that takes them."""

    title: str
    columns: list[str]
    rows: dict[str, list[Field]]
    left_out: int


class Form:
    """`filled` gives the defaults, some of which depend on other keys.

    `volumes` and `faces` are the names that the scenario's mesh file has.
    """

    def __init__(
        self,
        table: Table,
        filled: Scenario,
        mistakes: Iterable[Mistake] = (),
        volumes: Sequence[str] = (),
        faces: Sequence[str] = (),
    ) -> None:
        self._table = table
        self._defaults = full_table(filled)
        self._mistakes = list(mistakes)
        self._axes: Table = {}
        with suppress(ScenarioError):  # A repeated axis is among the mistakes.
            self._axes = axes_in(table)
        self._strategies = plugins.available()
        self.troubles = plugins.troubles()
        """Why some plug-ins' strategies are not offered."""
        names = self._values_of("recovery.strategy") or self._strategies
        self._chosen = [self._strategies[name] for name in names if name in self._strategies]
        offers = (("volume", volumes, ["coefficient"]), ("faces", faces, ["dirichlet", "flux"]))
        self.name_tables = [self._name_table(*offer) for offer in offers if offer[1]]
        keys = scenario_schema()["properties"]
        tables = [key for key in keys if keys[key]["type"] == "object"]
        plain = {key: keys[key] for key in keys if key not in (*tables, "faults")}
        self.general = self._group("", {"properties": plain}, table, self._defaults)
        self.groups = {
            key: self._group(key, keys[key], table.get(key), self._defaults[key]) for key in tables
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
        fields = [field for group in groups for field in group.fields]
        fields += [
            field for each in self.name_tables for row in each.rows.values() for field in row
        ]
        return {
            field.key: _first_value(field)
            for field in fields
            if field.key != "name" and not field.varied
        }

    def is_tabled(self, field: Field) -> bool:
        """Whether a table of names stands for this field. One formula for k needs the field."""
        columns = [f"problem.{key}" for each in self.name_tables for key in each.columns]
        given = _at(self._table, field.key)
        is_formula = "or" in (schema_at(field.key.split(".")) or {})
        return field.key in columns and (isinstance(given, dict) or not (given or is_formula))

    def _group(self, key: str, schema: Schema, given: Any, defaults: Table) -> Group:
        given = given if isinstance(given, dict) else {}
        fields = []
        for name, inner in schema["properties"].items():
            full = f"{key}.{name}".lstrip(".")
            if inner["type"] == "object":
                fields += self._group(full, inner, given.get(name), defaults.get(name, {})).fields
            elif full == _OPTIONS:
                fields += self._options(inner, given.get(name))
            else:
                if full == "recovery.strategy":
                    about = " ".join(f"{each.name}: {each.summary}" for each in self._chosen)
                    inner = inner | {"enum": list(self._strategies), "description": about}
                default = defaults.get(name, inner.get("default"))
                fields.append(self._field(full, inner, given.get(name), default))
        return Group(key, schema.get("description", ""), fields)

    def _field(self, key: str, schema: Schema, given: Any, default: Any) -> Field:
        choices = ["true", "false"] if schema["type"] == "boolean" else schema.get("enum", [])
        value = typed(given)
        if choices and value and value not in choices:
            choices = [*choices, value]
        return Field(
            key=key,
            description=schema.get("description", ""),
            allowed=allowed(schema),
            value=value,
            default=typed(default),
            choices=choices,
            mistake=self._take_mistakes(key, within=schema["type"] in ("array", "names")),
            varied=key in self._axes,
            applies=self._applies(key),
        )

    def _applies(self, key: str) -> bool:
        group, _, rest = key.partition(".")
        if group != "recovery" or rest == "strategy":
            return applies(key, self._values_of)
        name, _, inner = rest.partition(".")
        if name == "options":
            return any(inner in each.declared for each in self._chosen)
        return any(name in each.keys for each in self._chosen)

    def _options(self, whole: Schema, given: Any) -> list[Field]:
        """Those of the chosen strategies, and any others that are set."""
        own = given if isinstance(given, dict) else {}
        values = {
            name.lower(): value for name, value in islice(own.items(), whole["maxProperties"])
        }
        schemas: dict[str, Schema] = {}
        for each in self._chosen:
            schemas |= option_schemas(each)
        schemas |= {name: whole["values"] for name in values if name not in schemas}
        fields = [
            self._field(f"{_OPTIONS}.{name}", schema, values.get(name), schema.get("default"))
            for name, schema in schemas.items()
        ]
        return [*fields, self._field(_OPTIONS, whole, None if own else given, None)]

    def _values_of(self, key: str) -> list[str] | None:
        if any(key.startswith(f"{axis}.") for axis in self._axes):
            return None
        given = self._axes.get(key, _at(self._table, key))
        if given is None:
            given = _at(self._defaults, key)
        values = given if isinstance(given, list) else [given]
        return [typed(value).strip().lower() for value in values]

    def _name_table(self, title: str, offered: Sequence[str], columns: list[str]) -> NameTable:
        keys = [f"problem.{column}" for column in columns]
        given = [each if isinstance(each := _at(self._table, key), dict) else {} for key in keys]
        own = dict.fromkeys(name for each in given for name in islice(each, NAMES))
        # A name that was typed in another case takes the place of the file's.
        respelled = {name.casefold() for name in own if name not in offered}
        names = [name for name in offered if name in own or name.casefold() not in respelled]
        rows = {
            name: [
                self._field(
                    f"{key}.{name}", schema_at([*key.split("."), name]) or {}, of.get(name), None
                )
                for key, of in zip(keys, given, strict=True)
            ]
            for name in dict.fromkeys([*names[:_MOST_OFFERED], *own])
        }
        return NameTable(title, columns, rows, len(set(names) - rows.keys()))

    def _axis(self, key: str, values: Any) -> Field:
        schema = schema_at(key.split("."))
        hint = f"Each value is {allowed(schema)}." if schema else ""
        mistake = self._take_mistakes(f"vary.{key}", within=True)
        return Field(f"vary.{key}", hint, "", typed(values), "", [], mistake)

    def _take_mistakes(self, key: str, within: bool) -> str:
        own = [
            each
            for each in self._mistakes
            if each.key == key or (within and each.key.startswith(f"{key}."))
        ]
        self._mistakes = [each for each in self._mistakes if each not in own]
        return "; ".join(each.message for each in own)


def _at(table: Any, key: str) -> Any:
    for part in key.split("."):
        table = table.get(part) if isinstance(table, dict) else None
    return table


def _first_value(field: Field) -> str:
    value = field.value or field.default
    is_list = (schema_at(field.key.split(".")) or {}).get("type") == "array"
    return f"[{value}]" if is_list else value


def filter_keys() -> list[str]:
    """The scenario's keys that hold one value each."""
    kinds = {key: (schema_at(key.split(".")) or {}).get("type") for key in all_keys()}
    strategies = plugins.available().values()
    options = dict.fromkeys(f"{_OPTIONS}.{name}" for each in strategies for name in each.declared)
    return [*(key for key in kinds if kinds[key] not in ("object", "array", "names")), *options]
