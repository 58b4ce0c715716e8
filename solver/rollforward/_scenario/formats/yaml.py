"""YAML, built from the parser's events by the rules of YAML 1.2: 1e-13 is a number, no is text."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from rollforward import _limits as limits
from rollforward._errors import ScenarioError
from rollforward._scenario.formats.lines import TOO_DEEP, line_error, line_of, put, syntax_error
from rollforward._scenario.tables import TOO_MANY_VALUES, Table, spelled_key

_PARSER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[+-]?[0-9]{1,100}")
_NUMBER = re.compile(r"[+-]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][+-]?[0-9]+)?")


def read_yaml(text: str) -> object:
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        has_tab = re.match(" *\t", line_of(text, line))
        cause = "indent with spaces, not tabs" if has_tab else error.problem or ""
        raise syntax_error(text, line, "YAML", cause) from None
    except yaml.reader.ReaderError as error:
        line = text.encode(errors="replace").count(b"\n", 0, error.position) + 1
        raise syntax_error(text, line, "YAML", "it holds a control character") from None


def _scalar(event: yaml.ScalarEvent) -> object:
    word: str = event.value
    if event.style or event.tag == "tag:yaml.org,2002:str":
        return word
    if _INTEGER.fullmatch(word):
        return int(word)
    return float(word) if _NUMBER.fullmatch(word) else _WORDS.get(word.lower(), word)


class _Builder:
    def __init__(self, text: str) -> None:
        self._text = text
        self._events: Iterator[Any] = yaml.parse(text.encode(errors="replace"), _PARSER)
        self._anchors: dict[str, object] = {}
        self._merged_keys = 0

    def document(self) -> object:
        values: list[object] = []
        for event in self._events:
            if (
                isinstance(event, yaml.NodeEvent)
                and (value := self._value(event, 0, "")) is not None
            ):
                if values:
                    raise self._error(event, "a second document begins; give one a file")
                values.append(value)
        return values[0] if values else {}

    def _value(self, event: Any, depth: int, parent: str) -> object:
        if depth > limits.SCENARIO_NESTING:
            raise self._error(event, TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, "the alias names no finished anchor")
            return self._anchors[event.anchor]
        if event.tag and not re.search(r":(str|int|float|bool|null|seq|map)$", event.tag):
            raise self._error(event, "only plain YAML is read, without tags")
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1, parent) for item in self._members()]
        else:
            value = self._table(depth, parent)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _table(self, depth: int, parent: str) -> Table:
        table: Table = {}
        for key in self._members():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be plain text")
            value = self._value(next(self._events), depth + 1, spelled_key(key.value, parent))
            put(table, parent, key.value, value, self._text, getattr(key.start_mark, "index", 0))
        if isinstance(table.get("<<"), dict):
            merged: Table = table.pop("<<")
            self._merged_keys += len(merged)  # A merge copies, where an alias only refers.
            if self._merged_keys > limits.SCENARIO_VALUES:
                raise ScenarioError("", TOO_MANY_VALUES)
            return merged | table
        return table

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _error(self, event: Any, cause: str) -> ScenarioError:
        return line_error(self._text, event.start_mark.line + 1, cause)
