"""TOML, with keys, true and false in any case."""

import re
import tomllib
from contextlib import suppress

from rollforward import _limits as limits
from rollforward._errors import ScenarioError
from rollforward._scenario.formats.lines import QUOTED, TOO_DEEP, line_error, syntax_error
from rollforward._scenario.keys import tables_of_names
from rollforward._scenario.tables import Table, plain_table

_LONG_STRING = r'"{3}[^"\\]*(?:(?:\\.?|"(?!""))[^"\\]*)*"{0,5}'
_LITERAL_STRING = r"'''.*?(?:'''|\Z)|'[^'\n]*'?"
_WORD = re.compile(
    rf"{_LONG_STRING}|{QUOTED}|{_LITERAL_STRING}|#[^\n]*|(?P<bare>[\w.-]+)", re.DOTALL
)
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{limits.SCENARIO_NESTING}}}")


def _with_small_booleans(word: re.Match[str]) -> str:
    return word[0].lower() if word[0].lower() in ("true", "false") else word[0]


def read_toml(text: str) -> Table:
    # tomllib takes time and memory by the square of a key's dots, so we count them first.
    if _DEEP_KEY.search(_WORD.sub(lambda word: word["bare"] or "text", text)):
        raise ScenarioError("", TOO_DEEP)
    if re.search("|".join(tables_of_names()), text, re.IGNORECASE):
        # Names keep their case. Lowering all words finds a mistake's line, and joins [A] and [a.b].
        with suppress(tomllib.TOMLDecodeError, ScenarioError):
            return plain_table(tomllib.loads(_WORD.sub(_with_small_booleans, text)))
    try:
        return tomllib.loads(_WORD.sub(lambda word: (word["bare"] or "").lower() or word[0], text))
    except tomllib.TOMLDecodeError as error:
        place = _PLACE.fullmatch(str(error))
        cause = place[1] if place else str(error)
        line = int(place[2]) if place and place[2] else text.rstrip().count("\n") + 1
        if re.match("Cannot (overwrite|declare|redefine|mutate)|Duplicate", cause):
            raise line_error(text, line, "the key is repeated") from None
        if cause == "Invalid value":
            cause = "a value is missing or malformed; text needs straight quotes around it"
        if cause.startswith("Unescaped '\\'"):
            cause = "a backslash starts an escape; write paths with / or in 'single quotes'"
        raise syntax_error(text, line, "TOML", cause[:1].lower() + cause[1:]) from None
