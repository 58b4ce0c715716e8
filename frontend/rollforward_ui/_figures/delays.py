"""A sweep's delays."""

from typing import Any

from rollforward_ui._figures.figure import Figure, Spec, axis, colour_bar, plain
from rollforward_ui._palette import FAULT
from rollforward_ui._sweep import Sweep
from rollforward_ui._tables.summaries import statistics_data
from rollforward_ui._text import setting

_MOST_LABELLED_CELLS = 120
_SHADES = [[0, "#f3f7fc"], [0.5, "#b5cdee"], [1, "#6296dc"]]


def delay_map(sweep: Sweep) -> Figure:
    """The mean delay over two axes, with the best cells framed."""
    labelled = len(sweep.rows) * len(sweep.columns) <= _MOST_LABELLED_CELLS
    trace = {
        "type": "heatmap",
        "z": [[sample and sample.group.mean for sample in row] for row in sweep.samples],
        "text": [
            [str(sample or "").replace(" ±", "<br>±") for sample in row] for row in sweep.samples
        ],
        "texttemplate": "%{text}" if labelled else "",
        "hovertemplate": "%{text}<extra></extra>",
        "textfont": {"color": "#10161f"},
        "hoverongaps": False,
        "colorscale": _SHADES,
        "colorbar": colour_bar(sweep.unit),
        "xgap": 2,
        "ygap": 2,
    }
    frames = [
        {"type": "rect", "line": {"color": FAULT, "width": 2.5}}
        | {"x0": column - 0.48, "x1": column + 0.48, "y0": row - 0.46, "y1": row + 0.46}
        for row, samples in enumerate(sweep.samples)
        for column, sample in enumerate(samples)
        if sample and sample.group.best
    ]
    rows = _cells(sweep.down, sweep.rows) if sweep.down else _cells("", [""])
    layout = {
        "height": min(560, max(220, 110 + 52 * len(sweep.rows))),
        "xaxis": _cells(sweep.across, sweep.columns),
        "yaxis": rows | {"autorange": "reversed"},
        "shapes": frames,
    }
    caption = f"{sweep.place} {'The best is framed.' if frames else ''} {sweep.note}"
    return Figure(
        "delay-map",
        f"Delay in {sweep.unit}",
        [trace],
        layout,
        " ".join(caption.split()),
        runs=sweep.ids,
        table=statistics_data(sweep.statistics, sweep.held),
        file=sweep.file_stem("delay-map"),
    )


def _cells(title: str, values: list[Any]) -> Spec:
    short = [label if len(label) <= 40 else f"{label[:39]}…" for label in map(setting, values)]
    ticks = {"tickvals": list(range(len(values))), "ticktext": [plain(label) for label in short]}
    return axis(title, showgrid=False, showline=False, ticks="", **ticks)
