"""A sweep's delays."""

from rollforward_ui._figures.figure import Figure, Spec, axis, colour_bar, plain
from rollforward_ui._palette import FAULT
from rollforward_ui._sweep import Sweep

_MOST_LABELLED_CELLS = 120
_SHADES = [[0, "#f3f7fc"], [0.5, "#b5cdee"], [1, "#6296dc"]]


def delay_map(sweep: Sweep) -> Figure:
    """The mean delay over two axes, with the best cell framed."""
    labelled = len(sweep.rows) * len(sweep.columns) <= _MOST_LABELLED_CELLS
    trace = {
        "type": "heatmap",
        "z": [[sample.mean for sample in row] for row in sweep.samples],
        "text": [[str(sample).replace(" ±", "<br>±") for sample in row] for row in sweep.samples],
        "texttemplate": "%{text}" if labelled else "",
        "hovertemplate": "%{text}<extra></extra>",
        "textfont": {"color": "#10161f"},
        "hoverongaps": False,
        "colorscale": _SHADES,
        "colorbar": colour_bar(sweep.unit),
        "xgap": 2,
        "ygap": 2,
    }
    frames = []
    if sweep.best:
        row, column = sweep.best
        frames.append(
            {"type": "rect", "line": {"color": FAULT, "width": 2.5}}
            | {"x0": column - 0.48, "x1": column + 0.48, "y0": row - 0.46, "y1": row + 0.46}
        )
    layout = {
        "height": min(560, max(220, 110 + 52 * len(sweep.rows))),
        "xaxis": _cells(sweep.across, sweep.columns),
        "yaxis": _cells(sweep.down or "", sweep.rows) | {"autorange": "reversed"},
        "shapes": frames,
    }
    caption = f"The least delay is framed.{sweep.note}"
    return Figure("delay-map", f"Delay in {sweep.unit}", [trace], layout, caption)


def _cells(title: str, labels: list[str]) -> Spec:
    short = [label if len(label) <= 28 else f"{label[:27]}…" for label in labels]
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [plain(label) for label in short]}
    return axis(title, showgrid=False, showline=False, ticks="", **ticks)
