"""Reading Plotly's traces back: arrays in either of their forms, and labels with their markup."""

import base64
import html
import re
from typing import Any

import numpy as np

from rollforward._facade.records import Floats
from rollforward_ui._figures.figure import Figure, Spec


def numbers(values: Any) -> Floats:
    """NaN stands for a gap."""
    if not isinstance(values, dict):
        return np.array(values, np.float64)
    flat = np.frombuffer(base64.b64decode(values["bdata"]), f"<{values['dtype']}")
    return flat.reshape([int(it) for it in values.get("shape", "-1").split(",")]).astype(np.float64)


def coordinates(trace: Spec, name: str, count: int) -> Floats:
    """Along "x" or "y", as listed, or else evenly spaced."""
    if name in trace:
        return numbers(trace[name])
    return float(trace.get(f"{name}0", 0)) + float(trace.get(f"d{name}", 1)) * np.arange(count)


def triangles(trace: Spec) -> Floats:
    """The corners of a surface's faces, of shape (faces, 3, 3)."""
    points = np.column_stack([numbers(trace[name]) for name in "xyz"])
    corners: Floats = points[np.column_stack([numbers(trace[name]) for name in "ijk"]).astype(int)]
    return corners


def axis_of(figure: Figure, trace: Spec, name: str) -> Spec:
    return dict(figure.layout.get(f"{name}axis{trace.get(f'{name}axis', name)[1:]}", {}))


def colours_of(figure: Figure, trace: Spec) -> Spec:
    """The scale, its ends and its bar, which traces may share."""
    return dict(figure.layout.get(trace.get("coloraxis", ""), trace))


def title_of(axis: Spec) -> str:
    return str(axis.get("title", {}).get("text", ""))


def legend_of(trace: Spec) -> str:
    """With markup. A trace may have a longer name for when it is saved."""
    longer = trace.get("saved_name")
    return html.escape(longer) if longer else str(trace.get("name", ""))


def unmarked(label: str) -> str:
    for tag, sign in (("<br>", " "), ("<sub>", "_"), ("<sup>", "^")):
        label = label.replace(tag, sign)
    return html.unescape(re.sub(r"</?\w+>", "", label))
