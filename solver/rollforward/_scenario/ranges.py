"""Ranges of numbers in a study's `vary` table, such as `{ from = 0, to = 199 }` or "0..199"."""

import re
from decimal import Decimal
from typing import Any

from rollforward import _limits as limits
from rollforward._errors import ScenarioError

WORDS = ("from", "to", "step", "factor")
_NUMBER = r"([-+]?[0-9]{1,20}(?:\.[0-9]{1,20})?(?:[eE][-+]?[0-9]{1,2})?)"
_RANGE = re.compile(rf"\s*{_NUMBER}\s*\.\.\s*{_NUMBER}(?:\s+(step|factor)\s+{_NUMBER})?\s*")


def spell_range(table: dict[str, Any], place: str) -> str:
    """As in "0..199", "0..1 step 0.25" or "0.01..100 factor 10"."""
    strides = "".join(f" {word} {table[word]}" for word in WORDS[2:] if word in table)
    text = f"{table.get('from')}..{table.get('to')}{strides}"
    if not _RANGE.fullmatch(text):
        message = "a range has the numbers from and to, and may have either step or factor"
        raise ScenarioError(place, message)
    return text


def values_in(text: str, place: str) -> list[int | float] | None:
    """Both ends count; None if the text is no range. In decimals, three steps of 0.1 give 0.3."""
    if (parts := _RANGE.fullmatch(text)) is None:
        return None
    value = Decimal(parts[1])
    last = Decimal(parts[2])
    stride = Decimal(parts[4] or 1)
    geometric = parts[3] == "factor"
    if last < value:
        raise ScenarioError(place, f"the range ends at {parts[2]}, before its start at {parts[1]}")
    if geometric and (stride <= 1 or value <= 0):
        raise ScenarioError(place, "a range's factor must be above 1, and its start above 0")
    if stride <= 0:
        raise ScenarioError(place, "a range's step must be above 0")
    values: list[int | float] = []
    while value <= last:
        if len(values) == limits.STUDY_RUNS:
            raise ScenarioError(place, f"has more than the limit of {limits.STUDY_RUNS:,} values")
        values.append(int(value) if value == int(value) and abs(value) <= 2**53 else float(value))
        value = value * stride if geometric else value + stride
    return values
