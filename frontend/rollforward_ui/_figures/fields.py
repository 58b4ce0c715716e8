"""Pointwise fields on a plane."""

import numpy as np

from rollforward._records.events import Sliced, unpack
from rollforward_ui._figures.figure import (
    Figure,
    axis,
    colour_bar,
    finite_range,
    log_colours,
    logarithm,
    packed,
    plain,
)
from rollforward_ui._text import number

_DECADES = 3


def field_slice(sliced: Sliced, field: str) -> Figure:
    """The solution with its sign, or the magnitude of another field on a log scale."""
    values = unpack(sliced.values[field]).reshape(len(sliced.vertical), len(sliced.horizontal))
    if field == "solution":
        values, shown = np.where(np.isfinite(values), values, np.nan), "%{z:.4g}"
        colours = {"colorscale": "RdBu", "cmid": 0, "colorbar": colour_bar("")}
    else:
        outside, values, shown = np.isnan(values), logarithm(values), "log₁₀ = %{z:.2f}"
        low, high = finite_range(values)
        darkest = max(low, high - _DECADES)
        colours = log_colours("", darkest, high)
        # An exact zero gets the darkest colour, so that only what lies outside is blank.
        values = np.where(np.isnan(values) & ~outside, darkest, values)
    across, up = (name for name in "xyz" if name != sliced.axis)
    trace = {
        "type": "heatmap",
        "x": sliced.horizontal,
        "y": sliced.vertical,
        "z": packed(values),
        "coloraxis": "coloraxis",
        "hoverongaps": False,
        "hovertemplate": f"{plain(field)}<br>{shown} at (%{{x}}, %{{y}})<extra></extra>",
    }
    layout = {
        "height": 380,
        "xaxis": axis(across, showgrid=False, constrain="domain"),
        "yaxis": axis(up, showgrid=False, constrain="domain", scaleanchor="x"),
        "coloraxis": colours,
    }
    title = f"{field.capitalize()} after cycle {sliced.cycle}"
    caption = f"{'Values' if field == 'solution' else 'Magnitudes'} on the plane "
    caption += f"{sliced.axis} = {number(sliced.position, 9)}."
    return Figure(f"{field}-cycle-{sliced.cycle}", title, [trace], layout, caption)
