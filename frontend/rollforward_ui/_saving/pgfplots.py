"""A figure as pgfplots source, which compiles alone and also as a paper's \\input."""

import math
import textwrap

import numpy as np

from rollforward._facade.records import Floats, Ints
from rollforward_ui._figures.figure import Figure, Spec
from rollforward_ui._saving.areas import add_heat_map, add_surface
from rollforward_ui._saving.canvas import Canvas, lines_of, numeral, point, widened
from rollforward_ui._saving.traces import axis_of, colours_of, coordinates, legend_of, numbers
from rollforward_ui._tables.latex import latex_heading, latex_text

_MOST_POINTS = 6000
"""pdfLaTeX's memory holds about twice as many."""
_OPENING = [
    r"% Compile this file, or \input it after \usepackage{pgfplots} and \pgfplotsset{compat=1.16}.",
    r"\ifdefined\pgfplotsset\else",
    r"  \documentclass{article}\usepackage{pgfplots}\pgfplotsset{compat=1.16}\pagestyle{empty}",
    r"  \def\rollforwardend{\end{document}}\begin{document}\noindent",
    r"\fi",
]
_LOOK = {
    "width": r"0.95\linewidth",
    "height": r"0.62\linewidth",
    "unbounded coords": "jump",
    "grid style": "{black!10}",
    "tick label style": r"{font=\small}",
    "legend cell align": "left",
    "legend style": r"{at={(0,1.03)}, anchor=south west, draw=none, font=\small, align=left}",
}
_DASHES = {"dot": "densely dotted", "dash": "dashed", "longdashdot": "dashdotted"}
_MARKS = {"circle": "*", "circle-open": "o", "square": "square*", "diamond": "diamond*", "x": "x"}
_MARKS |= {"triangle-up": "triangle*", "triangle-down": "oplus", "star": "star"}
_LEGEND_WIDTH = 80
_POINT = 0.5
"""A pixel, in points of a printed figure."""


def to_pgfplots(figure: Figure) -> str:
    lines = [f"% {latex_heading(figure.title)}"]
    lines += [f"% {line}" for line in textwrap.wrap(latex_heading(figure.caption), 96)]
    if figure.runs:
        lines += ["% Runs:", *(f"%{line}" for line in lines_of(map(latex_text, figure.runs), 2))]
    lines += _OPENING
    panels = dict.fromkeys(trace.get("xaxis", "x") for trace in figure.data) or {"x": None}
    for panel in panels:
        traces = [trace for trace in figure.data if trace.get("xaxis", "x") == panel]
        lines += [*_canvas(figure, traces).source(), *[r"\par"] * (len(panels) > 1)]
    return "\n".join([*lines, r"\csname rollforwardend\endcsname", ""])


def _canvas(figure: Figure, traces: list[Spec]) -> Canvas:
    canvas = Canvas(dict(_LOOK))
    axes = {name: axis_of(figure, traces[0] if traces else {}, name) for name in "xy"}
    for name, axis in axes.items():
        canvas.set_axis(name, axis)
    if "scaleanchor" in axes["y"]:
        canvas.options["axis equal image"] = "true"
    curves = [(it, *_visible(it, axes)) for it in traces if it["type"] == "scatter"]
    xs = np.concatenate([x[np.isfinite(x)] for _, x, _ in curves] or [np.empty(0)])
    ys = np.concatenate([y[np.isfinite(y)] for _, _, y in curves] or [np.empty(0)])
    reach = max(map(_reach, traces), default=0)
    for name, values in (("x", xs), ("y", np.append(ys, ys[:1] + reach))):
        ends = (values.min(), values.max()) if len(values) else None
        if ends and widened(*ends) != ends and "range" not in axes[name]:
            canvas.set_range(name, *ends)
    shapes = figure.layout.get("shapes", [])
    for shape in shapes if len(xs) else ():
        _add_backdrop(canvas, shape, xs, ys[0])
    share = _share([len(x) for _, x, _ in curves])
    for trace, x, y in curves:
        _add_curve(canvas, trace, x, y, share)
    _add_boxes(canvas, [trace for trace in traces if trace["type"] == "box"], axes["x"])
    for trace in traces:
        if trace["type"] == "bar":
            _add_bars(canvas, trace)
        elif trace["type"] == "mesh3d":
            add_surface(canvas, trace, colours_of(figure, trace), figure.layout["scene"])
        elif trace["type"] == "heatmap":
            add_heat_map(canvas, trace, colours_of(figure, trace))
            canvas.commands += [
                _frame(canvas, shape) for shape in shapes if shape["type"] == "rect"
            ]
    columns = _LEGEND_WIDTH // (canvas.longest_entry + 8)
    canvas.options["legend columns"] = str(max(1, columns))
    return canvas


def _reach(trace: Spec) -> float:
    """Of its longest error bar."""
    return float(max(filter(None, trace.get("error_y", {}).get("array", ())), default=0))


def _visible(trace: Spec, axes: dict[str, Spec]) -> tuple[Floats, Floats]:
    """NaN where the pen lifts, or where a log axis has no place for the point."""
    y = numbers(trace["y"])
    x = coordinates(trace, "x", len(y))
    shown = np.isfinite(x) & np.isfinite(y)
    for name, values in (("x", x), ("y", y)):
        shown &= (values > 0) | (axes[name].get("type") != "log")
    return np.where(shown, x, np.nan), np.where(shown, y, np.nan)


def _share(counts: list[int]) -> int:
    """The most points that a curve may keep. Short curves leave what they spare to long ones."""
    left = _MOST_POINTS
    for index, count in enumerate(sorted(counts)):
        if count > (share := left // (len(counts) - index)):
            return max(share, 4)
        left -= count
    return _MOST_POINTS


def _thinned(y: Floats, most: int, joined: bool) -> Ints:
    """Of a bundle of lines every so many, and otherwise the extremes of each stretch."""
    lines = np.cumsum(np.isnan(y))
    stride = math.ceil(len(y) / most)
    if joined and lines[-1] >= 2 * stride:
        return np.flatnonzero(lines % stride == 0)
    stretches = np.array_split(np.flatnonzero(np.isfinite(y)), most // 2)
    picks = [it[pick(y[it])] for it in stretches if len(it) for pick in (np.argmin, np.argmax)]
    return np.unique(np.array(picks, int))


def _add_curve(canvas: Canvas, trace: Spec, x: Floats, y: Floats, most: int) -> None:
    if not np.isfinite(y).any():
        return
    mode = trace.get("mode", "lines")
    line = trace.get("line", {})
    marker = trace.get("marker", {})
    ink = canvas.colour(line.get("color") or marker.get("color"))
    style = [ink, f"line width={line.get('width', 2) * _POINT:g}pt"]
    style.append(_DASHES.get(line.get("dash"), "solid") if "lines" in mode else "only marks")
    if "markers" in mode:
        fill = canvas.colour(marker["color"]) if "color" in marker else ink
        size = marker.get("size", 6) * _POINT / 2
        style += [f"mark={_MARKS.get(marker.get('symbol'), '*')}", f"mark size={size:g}pt"]
        style.append(f"mark options={{solid, fill={fill}}}")
    if "opacity" in trace:
        style.append(f"opacity={trace['opacity']}")
    kept: Ints = np.arange(len(y))
    if len(y) > most:
        kept = _thinned(y, most, "lines" in mode)
        canvas.notes.append("Some points or lines are left out, to fit TeX. CSV has them all.")
    words = [point(x[at], y[at]) for at in kept]
    if "error_y" in trace:
        style.append(
            "error bars/y dir=both, error bars/y explicit, error bars/error bar style=solid"
        )
        reaches = np.nan_to_num(numbers(trace["error_y"]["array"]))[kept]
        words = [f"{word} +- (0,{numeral(it)})" for word, it in zip(words, reaches, strict=True)]
    canvas.add_plot(style, words, legend_of(trace) if trace.get("showlegend", True) else "")


def _add_backdrop(canvas: Canvas, shape: Spec, xs: Floats, y: float) -> None:
    """A band over the whole height, or a level line over all `xs`. `y` lies inside the plot."""
    if shape["type"] == "line" and shape.get("xref") == "paper":
        ends = [point(x, shape["y0"]) for x in (xs.min(), xs.max())]
        canvas.add_plot([canvas.colour(shape["line"]["color"]), "dotted"], ends)
    elif shape["type"] == "rect" and shape.get("yref") == "paper":
        corners = (
            f"({{axis cs:{numeral(shape[f'x{end}'])},{numeral(y)}}}|-{{rel axis cs:0,{end}}})"
            for end in (0, 1)
        )
        paint = f"{canvas.colour(shape['fillcolor'])}, opacity={shape['opacity']:.3f}"
        canvas.commands.append(rf"\fill[{paint}] {' rectangle '.join(corners)};")


def _frame(canvas: Canvas, shape: Spec) -> str:
    corners = point(shape["x0"], shape["y0"]), point(shape["x1"], shape["y1"])
    return rf"\draw[{canvas.colour(shape['line']['color'])}, thick] {' rectangle '.join(corners)};"


def _add_bars(canvas: Canvas, trace: Spec) -> None:
    canvas.set_ticks("y", range(len(trace["y"])), trace["y"])
    canvas.options |= {"xmin": "0", "height": f"{3 + len(trace['y']) / 2}cm"}
    style = [
        "xbar",
        "bar width=8pt",
        "draw=none",
        f"fill={canvas.colour(trace['marker']['color'])}",
    ]
    canvas.add_plot(style, (point(length, at) for at, length in enumerate(trace["x"])))


def _add_boxes(canvas: Canvas, traces: list[Spec], axis: Spec) -> None:
    """Each box is one stroke of the pen, which needs no library of pgfplots."""
    if not traces:
        return
    moments = axis.get("categoryarray") or traces[0]["x"]
    canvas.set_ticks("x", range(len(moments)), moments)
    width = 0.8 / len(traces)
    for index, trace in enumerate(traces):
        words = []
        for at, moment in enumerate(trace["x"]):
            middle = moments.index(moment) - 0.4 + (index + 0.5) * width
            least, low, median, high, most = (
                trace[key][at] for key in ("lowerfence", "q1", "median", "q3", "upperfence")
            )
            stroke = [
                (0, least),
                (0, low),
                (-1, low),
                (-1, median),
                (1, median),
                (1, low),
                (0, low),
            ]
            stroke += [
                (1, low),
                (1, high),
                (-1, high),
                (-1, median),
                (-1, high),
                (0, high),
                (0, most),
            ]
            words += [*(point(middle + 0.4 * width * side, y) for side, y in stroke), "(nan,nan)"]
        canvas.add_plot([canvas.colour(trace["line"]["color"]), "thick"], words, legend_of(trace))
