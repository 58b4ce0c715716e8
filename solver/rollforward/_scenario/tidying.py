"""One value against its key's schema: harmless variety is undone, and a refusal put into words."""

import json
import re
from typing import Any

from rollforward._errors import Mistake
from rollforward._scenario.keys import Schema, allowed, did_you_mean, unknown_key
from rollforward._scenario.tables import dotted

MOST_MISTAKES = 20
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_EMPTY: dict[str, type] = {"object": dict, "names": dict, "array": list}
_SPELLINGS = {"colored": "coloured", "modeled": "modelled"}


def tidy(value: Any, schema: Schema, path: tuple[object, ...], mistakes: list[Mistake]) -> Any:
    """Undo harmless variety, such as "LRB", and refuse what pydantic would let through."""
    kind = schema["type"]
    if isinstance(value, str) and _UNPRINTABLE.search(value):
        mistakes.append(Mistake(dotted(*path), "must hold no control character"))
        return _UNPRINTABLE.sub("", value)
    if schema.get("optional") and (value is None or (isinstance(value, str) and not value.strip())):
        return None
    match value:
        case dict() if kind == "object":
            known = schema["properties"]
            for key in value:
                if key not in known and len(mistakes) < MOST_MISTAKES:
                    mistakes.append(Mistake(dotted(*path, key), unknown_key((*path, key))))
            return {
                key: tidy(item, known[key], (*path, key), mistakes)
                for key, item in value.items()
                if key in known
            }
        case dict() if kind == "names" and len(value) <= schema["maxProperties"]:
            if any(not name.strip() or _UNPRINTABLE.search(name) for name in value):
                mistakes.append(
                    Mistake(dotted(*path), "a name is empty or has a control character")
                )
                return {}
            named = {
                name: tidy(item, schema["values"], (*path, name), mistakes)
                for name, item in value.items()
            }
            return named or (None if schema.get("optional") else {})
        case str() | int() | float() if kind == "names" and "or" in schema:
            return tidy(value, schema["or"], path, mistakes)
        case str() if value.strip().lower() == schema.get("or", {}).get("const"):
            return value.strip().lower()
        case None if kind in _EMPTY or path == ("name",):  # YAML's "mesh:" and no more
            return _EMPTY.get(kind, str)()
        case list() if kind == "array" and len(value) <= schema["maxItems"]:
            items = enumerate(value)
            return [tidy(item, schema["items"], (*path, index), mistakes) for index, item in items]
        case dict() | str() | int() if kind == "array" and schema.get("minItems", 0) <= 1:
            return tidy([value], schema, path, mistakes)
        case bool() if kind in ("integer", "number"):
            return json.dumps(value)  # As text it is refused, where True would count as 1.
        case str() if "pattern" in schema:
            return value.strip().lower()
        case str() if "enum" in schema:
            word = value.strip().lower()
            choices = {choice.lower(): choice for choice in schema["enum"]}
            return choices.get(_SPELLINGS.get(word, word), value)
        case str() if kind in ("integer", "number"):
            return _as_number(value)
        case str() if kind == "boolean":
            return value.strip()
        case int() | float() if kind == "string" and not isinstance(value, bool):
            return str(value)
    return value


def _as_number(text: str) -> object:
    for kind in (int, float):
        try:
            return kind(text.replace("−", "-")) if len(text) <= 100 else text
        except ValueError:
            continue
    return text


def shown(value: object) -> str:
    """A value as its user would write it, cut short."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return dotted(text if len(text) <= 60 else text[:59] + "…")


def explain(key: str, given: object, schema: Schema) -> Mistake:
    hint = ""
    if isinstance(given, str) and "enum" in schema:
        hint = did_you_mean(given.lower(), schema["enum"])
    elif isinstance(given, str) and re.fullmatch(r"[ +-]*[0-9]+,[0-9][0-9eE+,. -]*", given):
        hint = "; write a decimal point, not a comma, and lists in [brackets]"
    return Mistake(key, f"must be {allowed(schema)}, not {shown(given)}{hint}")
