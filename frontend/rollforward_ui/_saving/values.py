"""The numbers behind a figure, as CSV."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rollforward_ui._figures.figure import Figure, Spec
from rollforward_ui._saving.traces import (
    axis_of,
    colours_of,
    coordinates,
    legend_of,
    numbers,
    title_of,
    triangles,
    unmarked,
)
from rollforward_ui._tables.table import write_rows

Row = dict[str, Any]
_QUARTILES = {
    "lowerfence": "least",
    "q1": "first quartile",
    "median": "median",
    "q3": "third quartile",
    "upperfence": "largest",
}


def to_csv(figure: Figure) -> str:
    """One row for each point, bar, box, cell or face that is drawn."""
    if figure.table:
        return figure.table.to_csv()
    rows = [
        row
        for trace in figure.data
        if trace["type"] in _READERS
        for row in _READERS[trace["type"]](figure, trace)
    ]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    write_rows(text, [columns, *(map(row.get, columns) for row in rows)])
    return text.getvalue()


def _heading(figure: Figure, trace: Spec, name: str) -> str:
    return unmarked(title_of(axis_of(figure, trace, name))) or name


def _value_heading(figure: Figure, trace: Spec) -> str:
    bar = colours_of(figure, trace).get("colorbar", {})
    title = unmarked(title_of(bar)) or "value"
    return f"log10 of {title}" if "<sup>" in "".join(bar.get("ticktext", ())) else title


def _points(figure: Figure, trace: Spec) -> Iterator[Row]:
    ys = numbers(trace["y"]).tolist()
    xs = coordinates(trace, "x", len(ys)).tolist()
    across, up = (_heading(figure, trace, name) for name in "xy")
    series = unmarked(legend_of(trace))
    labels = trace.get("text")
    for index, (x, y) in enumerate(zip(xs, ys, strict=True)):
        if math.isfinite(y):
            run = {"run": unmarked(labels[index])} if isinstance(labels, list) else {}
            yield {"series": series, **run, across: x, up: y}


def _bars(figure: Figure, trace: Spec) -> Iterator[Row]:
    for label, length in zip(trace["y"], trace["x"], strict=True):
        yield {"part": unmarked(label), _heading(figure, trace, "x"): length}


def _boxes(figure: Figure, trace: Spec) -> Iterator[Row]:
    for index, label in enumerate(trace["x"]):
        marks = {name: trace[key][index] for key, name in _QUARTILES.items()}
        yield {"series": unmarked(legend_of(trace)), "moment": unmarked(label), **marks}


def _cells(figure: Figure, trace: Spec) -> Iterator[Row]:
    values = numbers(trace["z"])
    xs = coordinates(trace, "x", values.shape[1]).tolist()
    ys = coordinates(trace, "y", values.shape[0]).tolist()
    across, up = (_heading(figure, trace, name) for name in "xy")
    # Where ticks rename the columns, their numbers are not what the axis's title says.
    ticks = axis_of(figure, trace, "x")
    names = dict(zip(ticks.get("tickvals", ()), ticks.get("ticktext", ()), strict=False))
    series = {"series": unmarked(legend_of(trace))} if "name" in trace else {}
    heading = _value_heading(figure, trace)
    for row, column in np.argwhere(np.isfinite(values)).tolist():
        x = xs[column]
        place = {"column": column, across: names.get(x)} if names else {across: x}
        yield series | place | {up: ys[row], heading: float(values[row, column])}


def _faces(figure: Figure, trace: Spec) -> Iterator[Row]:
    names = [f"{name} from the domain's centre" for name in "xyz"]
    heading = _value_heading(figure, trace)
    centres = triangles(trace).mean(axis=1).tolist()
    for centre, value in zip(centres, numbers(trace["intensity"]).tolist(), strict=True):
        yield dict(zip(names, centre, strict=True)) | {heading: value}


_READERS = {"scatter": _points, "bar": _bars, "box": _boxes, "heatmap": _cells, "mesh3d": _faces}
