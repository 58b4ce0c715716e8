"""Pointwise fields on a plane."""

from collections.abc import Sequence

import numpy as np

from rollforward._facade.records import FaultSliced, Floats, Sliced, unpack
from rollforward_ui._figures.figure import (
    Figure,
    Spec,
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
_LOGARITHM = "log₁₀ = %{z:.2f}"
_MOMENTS = {"before": "before the fault", "after": "after the fault", "recoupled": "at re-coupling"}


def field_slice(sliced: Sliced, field: str) -> Figure:
    """The solution with its sign, or the magnitude of another field on a log scale."""
    values = unpack(sliced.values[field])
    if field == "solution":
        low, high = finite_range(values)
        colours: Spec = (
            {"colorscale": "RdBu", "cmid": 0} if low < 0 < high else {"colorscale": "Viridis"}
        )
        colours["colorbar"] = colour_bar("")
        shown = np.where(np.isfinite(values), values, np.nan)
        drawing = _heat_map(sliced, shown, f"{field}<br>%{{z:.4g}}", colours)
    else:
        low, high = finite_range(logarithm(values))
        darkest = max(low, high - _DECADES)
        hover = f"{plain(field)}<br>{_LOGARITHM}"
        colours = log_colours("", darkest, high)
        drawing = _heat_map(sliced, _magnitudes(values, darkest), hover, colours)
    title = f"{field.capitalize()} after cycle {sliced.cycle}"
    caption = f"{'Values' if field == 'solution' else 'Magnitudes'} on {_plane(sliced)}."
    return Figure(f"{field}-cycle-{sliced.cycle}", title, *drawing, caption)


def fault_slices(moments: Sequence[FaultSliced]) -> list[Figure]:
    """The error at the moments of one fault, on one colour scale."""
    errors = [unpack(moment.error) for moment in moments]
    peaks = [finite_range(logarithm(error))[1] for error in errors]
    darkest = min(peaks) - _DECADES + 1
    colours = log_colours("", darkest, max(peaks))
    figures = []
    for moment, error in zip(moments, errors, strict=True):
        shown = _magnitudes(error, darkest)
        data, layout = _heat_map(moment, shown, f"error<br>{_LOGARITHM}", colours)
        largest = np.abs(error[np.isfinite(error)]).max(initial=0.0)
        caption = f"At most {number(float(largest))} on {_plane(moment)}."
        title = f"Error {_MOMENTS[moment.moment]}"
        figures.append(
            Figure(f"fault-{moment.moment}", title, data, layout | {"height": 320}, caption)
        )
    return figures


def _plane(sliced: Sliced | FaultSliced) -> str:
    return f"the plane {sliced.axis} = {number(sliced.position, 9)}"


def _magnitudes(values: Floats, darkest: float) -> Floats:
    """An exact zero gets the darkest colour, so that only what lies outside is blank."""
    return np.where(values == 0, darkest, logarithm(values))


def _heat_map(
    sliced: Sliced | FaultSliced, values: Floats, hover: str, colours: Spec
) -> tuple[list[Spec], Spec]:
    across, up = (name for name in "xyz" if name != sliced.axis)
    trace = {
        "type": "heatmap",
        "x": sliced.horizontal,
        "y": sliced.vertical,
        "z": packed(values.reshape(len(sliced.vertical), len(sliced.horizontal))),
        "coloraxis": "coloraxis",
        "hoverongaps": False,
        "hovertemplate": f"{hover} at (%{{x}}, %{{y}})<extra></extra>",
    }
    layout = {
        "height": 380,
        "xaxis": axis(across, showgrid=False, constrain="domain"),
        "yaxis": axis(up, showgrid=False, constrain="domain", scaleanchor="x"),
        "coloraxis": colours,
    }
    return [trace], layout
