"""Heat maps and surfaces for pgfplots, as filled shapes: its own plots of them exhaust TeX."""

import math
from collections import defaultdict
from itertools import groupby

import numpy as np

from rollforward._facade.records import Floats, Ints
from rollforward_ui._figures.figure import Spec, finite_range
from rollforward_ui._saving.canvas import Canvas, lines_of, numeral, point, tex, widened
from rollforward_ui._saving.traces import coordinates, numbers, title_of, triangles

_MOST_CELLS = 65
"""Along each side."""
_MOST_FACES = 2500
_SHADES = 50
_DIVERGING = [[0, "#050aac"], [0.5, "#bebebe"], [1, "#b20a1c"]]


def add_heat_map(canvas: Canvas, trace: Spec, colours: Spec) -> None:
    values = numbers(trace["z"])
    xs = coordinates(trace, "x", values.shape[1])
    ys = coordinates(trace, "y", values.shape[0])
    _add_cells(canvas, _edges(xs), _edges(ys), values, colours)
    for row, labels in enumerate(trace["text"] if trace.get("texttemplate") else ()):
        for column, label in enumerate(labels):
            text = r"\\".join(map(tex, label.split("<br>")))
            place = point(xs[column], ys[row])
            canvas.commands.append(rf"\node[align=center, font=\scriptsize] at {place} {{{text}}};")


def add_surface(canvas: Canvas, trace: Spec, colours: Spec, scene: Spec) -> None:
    """As the page first shows it, in parallel projection."""
    eye = np.array([scene["camera"]["eye"][name] for name in "xyz"], float)
    right = np.cross([0, 0, 1], eye)
    frame = np.array([it / np.linalg.norm(it) for it in (right, np.cross(eye, right), eye)])
    corners = triangles(trace) @ frame.T
    corners /= np.abs(corners).max()
    facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] > 0
    order = np.flatnonzero(facing)[corners[facing, :, 2].mean(axis=1).argsort()]
    flat = corners[order, :, :2]
    values = numbers(trace["intensity"])[order]
    canvas.options |= {"hide axis": "true", "axis equal image": "true"}
    if len(flat) > _MOST_FACES:
        side = min(_MOST_CELLS, math.isqrt(len(flat)) // 2)
        columns, rows = np.minimum((flat.mean(axis=1).T + 1) / 2 * side, side - 1).astype(int)
        picture = np.full((side, side), np.nan)
        picture[rows, columns] = values  # The nearest face comes last.
        canvas.notes.append(f"The surface is drawn on {side} by {side} cells. CSV has every face.")
        edges = np.linspace(-1, 1, side + 1)
        _add_cells(canvas, edges, edges, picture, colours)
        return
    for name, ends in zip("xy", flat.reshape(-1, 2).T, strict=True):
        canvas.set_range(name, ends.min(), ends.max())
    for face, shade in zip(flat, _shades(canvas, values, colours), strict=True):
        outline = " -- ".join(point(*np.round(corner, 4)) for corner in face)
        canvas.commands.append(rf"\filldraw[{_paint(shade)}, line width=0.1pt] {outline} -- cycle;")


def _edges(centres: Floats) -> Floats:
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2 if len(centres) > 1 else 0.5
    return np.append(centres - half, centres[-1] + half)


def _add_cells(canvas: Canvas, xs: Floats, ys: Floats, values: Floats, colours: Spec) -> None:
    rows, columns = (np.arange(0, size, math.ceil(size / _MOST_CELLS)) for size in values.shape)
    if len(rows) * len(columns) < values.size:
        values = np.fmax.reduceat(np.fmax.reduceat(values, rows), columns, axis=1)
        xs = np.append(xs[columns], xs[-1])
        ys = np.append(ys[rows], ys[-1])
        canvas.notes.append("A cell shows the largest of several, to fit TeX. CSV has them all.")
    canvas.set_range("x", xs[0], xs[-1])
    canvas.set_range("y", ys[0], ys[-1])
    canvas.options |= {"axis on top": "true", "xmajorgrids": "false", "ymajorgrids": "false"}
    rectangles = defaultdict(list)
    for row, shades in enumerate(_shades(canvas, values, colours).tolist()):
        start = 0
        for shade, alike in groupby(shades):
            end = start + len(list(alike))
            corners = point(xs[start], ys[row]), point(xs[end], ys[row + 1])
            rectangles[shade].append(" rectangle ".join(corners))
            start = end
    for shade in sorted(rectangles.keys() - {-1}):
        opening = rf"\filldraw[{_paint(shade)}, line width=0.1pt]"
        canvas.commands += [opening, *lines_of(rectangles[shade], 2), ";"]


def _paint(shade: int) -> str:
    return f"/pgfplots/color of colormap={1000 * shade // _SHADES}"


def _shades(canvas: Canvas, values: Floats, colours: Spec) -> Ints:
    """Sets up the colour bar, and gives each value's place on it; -1 for a gap."""
    low, high = finite_range(values)
    if "cmid" in colours:
        high = max(-low, high)
        low = -high
    low, high = widened(colours.get("cmin", low), colours.get("cmax", high))
    scale = colours.get("colorscale")
    scale = _DIVERGING if scale == "RdBu" else scale
    if isinstance(scale, list):
        stops = " ".join(f"color=({canvas.colour(colour)})" for _, colour in scale)
        canvas.options["colormap"] = f"{{shades}}{{{stops}}}"
    else:
        canvas.options["colormap name"] = "viridis"
    canvas.options |= {"point meta min": numeral(low), "point meta max": numeral(high)}
    if bar := colours.get("colorbar"):
        legend = Canvas({"title": f"{{{tex(title_of(bar))}}}"})
        if "ticktext" in bar:
            legend.set_ticks("y", bar["tickvals"], bar["ticktext"])
        style = ", ".join(f"{name}={value}" for name, value in legend.options.items())
        canvas.options |= {"colorbar": "true", "colorbar style": f"{{{style}}}"}
        canvas.options["width"] = r"0.8\linewidth"
    shades = np.rint(np.clip((np.nan_to_num(values) - low) / (high - low), 0, 1) * _SHADES)
    return np.where(np.isfinite(values), shades, -1).astype(int)
