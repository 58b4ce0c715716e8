"""What the readers share: errors that point at a line, and tables that refuse a repeated key."""

import re
from typing import Any

from rollforward import _limits as limits
from rollforward._errors import ScenarioError
from rollforward._scenario.tables import Table, spelled_key

DECIMAL_COMMA = "a number has a decimal comma; write 0.5, not 0,5, and no thousands separator"
TOO_DEEP = f"lists and tables are nested more than {limits.SCENARIO_NESTING} deep"
QUOTED = r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?'
"""A string of JSON or TOML. It matches an unclosed one too, so that no search starts over."""
_COMMA_IN_VALUE = re.compile(r"[=:]\s*[+-]?[0-9]+,[0-9]")


def line_of(text: str, line: int) -> str:
    """Lines count from 1."""
    return text.split("\n")[:line][-1]


def line_error(text: str, line: int, cause: str) -> ScenarioError:
    shown = line_of(text, line).strip()
    quote = f" ({ascii(shown[:80])[1:-1] if not shown.isprintable() else shown[:80]})"
    return ScenarioError("", f"line {line}{quote if shown else ''}: {cause}")


def syntax_error(text: str, line: int, language: str, cause: str) -> ScenarioError:
    if _COMMA_IN_VALUE.search(line_of(text, line)):
        return line_error(text, line, DECIMAL_COMMA)
    return line_error(text, line, f"not valid {language}: {cause}")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def put(table: Table, parent: str, key: str, value: Any, text: str, position: int) -> None:
    """Add a key that stands at `position` in the text, to the table under the key `parent`."""
    if (key := spelled_key(key, parent)) in table:
        raise line_error(text, line_at(text, position), f"the key {key[:80]!r} is repeated")
    table[key] = value
