"""What the scenario model allows under each key, read from its JSON schema and put into words."""

import difflib
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from rollforward._scenario.model import Scenario

Schema = dict[str, Any]


@cache
def scenario_schema() -> Schema:
    """With references and unions resolved, so that each key has one `type`.

    A table whose keys are the user's has the type "names", and its `values`. A key's second form,
    such as a formula in place of that table, stands under `or`.
    """
    return resolved(Scenario.model_json_schema())


def resolved(root: Schema) -> Schema:
    def resolve(schema: Schema) -> Schema:
        if len(schema.get("anyOf", ())) > 2:
            return {"type": "any"}
        if "anyOf" in schema:
            own = {name: value for name, value in schema.items() if name != "anyOf"}
            return resolve(schema["anyOf"][0]) | own | {"optional": True}
        if "oneOf" in schema:
            first, second = map(resolve, schema["oneOf"])
            own = {name: value for name, value in schema.items() if name != "oneOf"}
            return first | own | {"or": second}
        patterned = schema.get("patternProperties", {}).values()
        if isinstance(values := next(iter(patterned), schema.get("additionalProperties")), dict):
            return schema | {"type": "names", "values": resolve(values)}
        if "$ref" in schema:
            return resolve(root["$defs"][schema["$ref"].rpartition("/")[2]])
        if "items" in schema:
            return schema | {"items": resolve(schema["items"])}
        if "properties" in schema:
            return schema | {"properties": {k: resolve(v) for k, v in schema["properties"].items()}}
        return schema

    return resolve(root)


def schema_at(path: Sequence[object]) -> Schema | None:
    schema = scenario_schema()
    for part in map(str, path):
        if schema["type"] == "names":  # A name may hold dots, so it is all the rest.
            values: Schema = schema["values"]
            return values
        found = schema.get("items") if part.isdecimal() else schema.get("properties", {}).get(part)
        if found is None:
            return None
        schema = found
    return schema


def all_keys(schema: Schema | None = None, prefix: str = "") -> Iterator[str]:
    """Every dotted key, with 0 for a list's index."""
    for name, inner in (schema or scenario_schema()).get("properties", {}).items():
        yield prefix + name
        index = ".0." if "items" in inner else "."
        yield from all_keys(inner.get("items", inner), prefix + name + index)


@cache
def fractional_names() -> set[str]:
    """The keys, without their tables, that hold numbers which need not be whole."""
    schemas = {key: schema_at(key.split(".")) or {} for key in all_keys()}
    return {
        key.rpartition(".")[2]
        for key, schema in schemas.items()
        if schema.get("items", schema)["type"] == "number"
    }


@cache
def tables_of_names() -> set[str]:
    """The keys, without their tables, under which names keep their case, spaces and dots."""
    kinds = {key: (schema_at(key.split(".")) or {})["type"] for key in all_keys()}
    return {key.rpartition(".")[2] for key, kind in kinds.items() if kind == "names"}


def _number(value: float) -> str:
    return f"{int(value):,}" if value == int(value) and value < 1e18 else f"{value:g}"


def allowed(schema: Schema) -> str:
    """As in "a whole number from 1 to 9"."""
    if "or" in schema:
        first = {name: value for name, value in schema.items() if name != "or"}
        return f"{allowed(first)}, or {allowed(schema['or'])}"
    if "const" in schema:
        return f'"{schema["const"]}"'
    if "enum" in schema:
        return "one of " + ", ".join(f'"{choice}"' for choice in schema["enum"])
    match schema["type"]:
        case "integer" | "number" as kind:
            return f"a {'whole ' * (kind == 'integer')}number {_range(schema)}".rstrip()
        case "any":
            return "a number, text, true or false"
        case "string" if "pattern" in schema:
            return "a name in lower-case letters, digits, hyphens and underscores"
        case "boolean":
            return "true or false"
        case "string" if "maxLength" in schema:
            return f"text of at most {schema['maxLength']:,} characters"
        case "string":
            return "text"
        case "names":
            count = f"at most {schema['maxProperties']:,}"
            return f"a table of {count} names, each with {allowed(schema['values'])}"
        case "array":
            least = schema.get("minItems", 0)
            most = schema["maxItems"]
            count = f"{least} to {most:,}" if least else f"at most {most:,}"
            return f"a list of {most if least == most else count} values, each " + allowed(
                schema["items"]
            )
    return "a table with the keys " + ", ".join(schema["properties"])


def _range(schema: Schema) -> str:
    if "minimum" in schema and "maximum" in schema:
        return f"from {_number(schema['minimum'])} to {_number(schema['maximum'])}"
    words = {
        "minimum": "at least",
        "exclusiveMinimum": "above",
        "maximum": "at most",
        "exclusiveMaximum": "below",
    }
    return " and ".join(f"{words[end]} {_number(schema[end])}" for end in words if end in schema)


def did_you_mean(word: str, choices: Sequence[str]) -> str:
    near = difflib.get_close_matches(word[:100], choices, 1)
    return f'; did you mean "{near[0]}"?' if near else ""


def unknown_key(path: Sequence[object]) -> str:
    """The message for a key that its table lacks: the nearest key, there or in another table."""
    name = str(path[-1])[:100]
    siblings = list((schema_at(path[:-1]) or {}).get("properties", {}))
    if list(path) == ["vary"]:
        return "this makes it a study; run it with `rollforward study`, or submit it as a study"
    if "." in name and schema_at([*path[:-1], *name.split(".")]):
        return "unknown key; only [vary] and --set take quoted dotted keys, so nest this one"

    def likeness(key: str) -> float:
        ratio = difflib.SequenceMatcher(None, name, key.rpartition(".")[2]).ratio()
        return ratio + 0.15 * (key in siblings)

    nearest = max([*siblings, *all_keys()], key=likeness)
    hint = f'; did you mean "{nearest}"?' if likeness(nearest) >= 0.7 else "."
    return f"unknown key{hint}" + (f" Allowed here: {', '.join(siblings)}" if siblings else "")
