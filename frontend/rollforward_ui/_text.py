"""Numbers and scenario values as people read them."""

import json
import re
from datetime import UTC, datetime
from typing import Any

from rollforward._facade.records import dotted_keys

SYMBOL = re.compile(r"(?<!\w)(κσ|[ησλns])_(F|I|p|LRB|GRB|min|max)(?!\w)")
"""The method's subscripted symbols, such as η_F, which each output format typesets."""

MISSING = "–"


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return MISSING
    if isinstance(value, int) or 10**digits - 0.5 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return short_exponent(f"{value:.{digits}g}")


def scientific(value: float | None) -> str:
    return MISSING if value is None else short_exponent(f"{value:.2e}")


def short_exponent(text: str) -> str:
    """1e-06 as 1e-6."""
    return re.sub(r"e\+?(-?)0?", r"e\1", text)


def decimals(value: float | None, places: int = 2) -> str:
    return MISSING if value is None else f"{value:z.{places}f}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return MISSING
    for size, unit, from_on in ((3600, "h", 7200), (60, "min", 120), (1, "s", 1)):
        if seconds >= from_on:
            return f"{number(float(seconds) / size)} {unit}"
    return f"{number(seconds * 1000.0)} ms"


def ago(moment: datetime) -> str:
    minutes = int((datetime.now(UTC) - moment).total_seconds() // 60)
    if minutes >= 24 * 60:
        return f"{moment.day} {moment:%b %Y}"
    if minutes >= 60:
        return f"{minutes // 60} h ago"
    return f"{minutes} min ago" if minutes > 0 else "just now"


def memory(size: float) -> str:
    unit, name = (1e9, "GB") if size >= 1e9 else (1e6, "MB") if size >= 1e5 else (1e3, "kB")
    return f"{number(size / unit)} {name}"


def setting(value: Any) -> str:
    """A scenario's value, much as its file would spell it."""
    if value is None:
        return MISSING
    if isinstance(value, float):
        return number(value, 12)
    if isinstance(value, dict) and isinstance(value.get("strategy"), str):
        return _way_to_recover(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _way_to_recover(table: dict[str, Any]) -> str:
    """A whole `[recovery]` table, as in "buddy: form single, then auto"."""
    name = table["strategy"]
    own = re.compile(rf"^{re.escape(name)}[._]")
    keys = [f"{own.sub('', key)} {setting(it)}" for key, it in dotted_keys(table)]
    keys.remove(f"strategy {name}")
    return f"{name}: {', '.join(keys)}".removesuffix(": ")
