"""JSON, with true, false and null in any case."""

import json
import re

from rollforward._scenario.formats.lines import QUOTED, line_at, put, syntax_error
from rollforward._scenario.tables import Table

_WORD = re.compile(rf"{QUOTED}|(?P<bare>(?i:true|false|null))")
_STRUCTURE = re.compile(rf"(?P<string>{QUOTED})(?P<colon>\s*:)?|[{{}}]")
_LAST_COMMA = "a trailing comma follows the last item"


def read_json(text: str) -> object:
    try:
        value = json.loads(_WORD.sub(lambda w: w[0].lower() if w["bare"] else w[0], text))
    except json.JSONDecodeError as error:
        before = text[: error.pos].rstrip()
        if before.endswith(",") and text.startswith(("]", "}"), error.pos):
            raise syntax_error(text, line_at(text, len(before)), "JSON", _LAST_COMMA) from None
        raise syntax_error(text, error.lineno, "JSON", error.msg.lower()) from None
    _refuse_repeated_keys(text)
    return value


def _refuse_repeated_keys(text: str) -> None:
    """A second pass over valid JSON, because the parser's hooks are not told the line."""
    open_tables: list[tuple[Table, str]] = [({}, "")]
    for token in _STRUCTURE.finditer(text):
        if token["colon"]:
            put(*open_tables[-1], json.loads(token["string"]), None, text, token.start())
        elif token[0] == "{":
            open_tables.append(({}, next(reversed(open_tables[-1][0]), "")))
        elif token[0] == "}":
            open_tables.pop()
