"""Decimal commas that a format lets through. Their line is known only while the text is at hand."""

import re
from typing import Any

from rollforward._scenario.formats.lines import DECIMAL_COMMA, line_at, line_error
from rollforward._scenario.keys import fractional_names
from rollforward._scenario.tables import Table, plain_key

_COMMA_NUMBER = re.compile(
    r"""(?<![\w.])([\w.]+)["']?[ \t]*[=:][ \t]*["']?([+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?)\b"""
)
_NUMBER_LIST = re.compile(r"""(?<!\w)(\w+)["']?[ \t]*[=:][ \t]*\[([0-9eE+, -]*)\]""")


def refuse_decimal_commas(table: Table, text: str) -> None:
    """YAML, and quotes, let 0,5 through as text."""
    found: set[tuple[str, str]] = set()
    waiting: list[tuple[str, Any]] = list(table.items())
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, dict | list):
            waiting += value.items() if isinstance(value, dict) else [(key, v) for v in value]
        elif isinstance(value, str) and key not in ("name", "path", "neumann"):
            found.add((plain_key(key), value))
    for match in _COMMA_NUMBER.finditer(text):
        if (plain_key(match[1]), match[2]) in found:
            raise line_error(text, line_at(text, match.start()), DECIMAL_COMMA)
    for match in _NUMBER_LIST.finditer(text):  # [1,5, 10] is valid, but hardly meant as three.
        mixed = ", " in match[2] and re.search("[0-9],[0-9]", match[2])
        if mixed and plain_key(match[1]) in fractional_names():
            raise line_error(text, line_at(text, match.start()), DECIMAL_COMMA)
