"""What the readers share: errors that point at a line, and tables that refuse a repeated key."""

import re
from typing import Any

from rollforward._scenario import limits
from rollforward._scenario.errors import ScenarioError
from rollforward._scenario.tables import Table, plain_key

DECIMAL_COMMA = "a number has a decimal comma; write 0.5, not 0,5, and no thousands separator"
TOO_DEEP = f"lists and tables are nested more than {limits.SCENARIO_NESTING} deep"
_COMMA_IN_VALUE = re.compile(r"[=:]\s*[+-]?[0-9]+,[0-9]")


def line_error(text: str, line: int, cause: str) -> ScenarioError:
    """`line` counts from 1."""
    lines = text.split("\n")
    shown = lines[min(line, len(lines)) - 1].strip()
    quote = f" ({ascii(shown[:80])[1:-1] if not shown.isprintable() else shown[:80]})"
    return ScenarioError("", f"line {line}{quote if shown else ''}: {cause}")


def syntax_error(text: str, line: int, language: str, cause: str) -> ScenarioError:
    lines = text.split("\n")
    if _COMMA_IN_VALUE.search(lines[min(line, len(lines)) - 1]):
        return line_error(text, line, DECIMAL_COMMA)
    return line_error(text, line, f"not valid {language}: {cause}")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def put(table: Table, key: str, value: Any, text: str, position: int) -> None:
    """Add a key that stands at `position` in the text."""
    if (key := plain_key(key)) in table:
        raise line_error(text, line_at(text, position), f"the key {key[:80]!r} is repeated")
    table[key] = value
