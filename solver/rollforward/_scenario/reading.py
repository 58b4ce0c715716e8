"""From a scenario's or study's text, file and --set options to a plain table."""

import re
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from rollforward import _limits as limits
from rollforward._errors import ScenarioError
from rollforward._scenario.decoding import decode
from rollforward._scenario.formats.commas import refuse_decimal_commas
from rollforward._scenario.formats.json import read_json
from rollforward._scenario.formats.lines import TOO_DEEP
from rollforward._scenario.formats.toml import read_toml
from rollforward._scenario.keys import schema_at, tables_of_names
from rollforward._scenario.tables import Table, dotted, flatten, plain_table, set_key, split_key

_FIRST_LINE = re.compile(r"^[ \t]*([^#\s].*)", re.MULTILINE)
_TOML_START = re.compile(r"""\[|[\w"'. \t-]+=""")
# Text that is pasted from a web page has no-break spaces.
_PASTED_SPACES = re.compile(r"^[ \xa0]+|(?<=[=:])\xa0|\xa0(?==)", re.MULTILINE)


def _read_yaml(text: str) -> object:
    from rollforward._scenario.formats.yaml import read_yaml

    return read_yaml(text)


_READERS = {"toml": read_toml, "json": read_json, "yaml": _read_yaml, "yml": _read_yaml}


def parse_text(data: bytes | str, suffix: str | None = None) -> Table:
    """Read TOML, JSON or YAML. Without a known file ending, the first line tells which."""
    if len(data) > limits.SCENARIO_BYTES:
        raise ScenarioError("", f"larger than the limit of {limits.SCENARIO_BYTES >> 20} MiB")
    text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), decode(data))
    if "\0" in text:
        raise ScenarioError("", "not a text file; a scenario is TOML, JSON or YAML")
    reader = _READERS.get((suffix or "").lower().lstrip(".")) or _guess_reader(text)
    try:
        table = plain_table(reader(text) if text.strip() else {})
    except RecursionError:
        raise ScenarioError("", TOO_DEEP) from None
    except ScenarioError:
        raise
    except (ValueError, OverflowError):
        raise ScenarioError("", "a number or an escape is too large") from None
    refuse_decimal_commas(table, text)
    return table


def _guess_reader(text: str) -> Callable[[str], object]:
    first = _FIRST_LINE.search(text)
    if first is None or _TOML_START.match(first[1]):
        return read_toml
    return read_json if first[1].startswith("{") else _read_yaml


def read_table(path: str | PathLike[str]) -> Table:
    """The table in a file, with mesh paths made absolute from the file's folder."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            data = file.read(limits.SCENARIO_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ScenarioError("", f"cannot read {path}: {cause}") from None
    try:
        table = parse_text(data, path.suffix)
    except ScenarioError as error:
        key, message = error.mistakes[0]
        raise ScenarioError(key, message if key else f"{path.name}: {message}") from None
    return dict(anchor_paths(table, path.absolute().parent))


def anchor_paths(value: Any, folder: Path, key: str = "") -> Any:
    """A copy whose mesh paths, those under `vary` too, no longer depend on the working folder."""
    if isinstance(value, dict):
        return {name: anchor_paths(item, folder, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list):
        return [anchor_paths(item, folder, key) for item in value]
    if key.endswith(".mesh.path") and isinstance(value, str) and value.strip():
        given = value.strip().replace("\\", "/")
        return str(Path.home() / given[2:] if given.startswith("~/") else folder / given)
    return value


def apply_settings(table: Table, settings: Iterable[str]) -> Table:
    """A copy with each KEY=VALUE applied. A mesh path given here starts at the working folder."""
    table = plain_table(table)
    for setting in settings:
        key, equals, text = setting.partition("=")
        key = ".".join(split_key(key.strip().replace('"', "")))
        if not equals or not key:
            raise ScenarioError("", f"write a setting as KEY=VALUE, not {dotted(setting)!r}")
        value = anchor_paths(_setting_value(key, text.strip()), Path.cwd(), f".{key}")
        if key.startswith("vary.") and isinstance(axes := table.get("vary") or {}, dict):
            table["vary"] = flatten(axes) | {key.removeprefix("vary."): value}
        else:
            set_key(table, key, value)
    return plain_table(table)


def _setting_value(key: str, text: str) -> object:
    """A value as in TOML or YAML, or else the text itself, so that words need no quotes."""
    schema = schema_at(split_key(key)) or {}
    if schema.get("type") == "names" and not text.startswith("{"):
        schema = schema.get("or", schema)
    if schema.get("type") == "string" and "enum" not in schema and not text.startswith(('"', "'")):
        return text
    for language in ("toml", "yaml"):
        try:
            return parse_value(key, text, language)
        except ScenarioError:
            continue
    return text


def parse_value(key: str, text: str, language: str = "toml") -> Any:
    """The value that `text` would be under this dotted key in a file."""
    name = split_key(key)[-1]
    name = name if name in tables_of_names() else "value"
    return parse_text(f"{name}{' =' if language == 'toml' else ':'} {text}", language)[name]
