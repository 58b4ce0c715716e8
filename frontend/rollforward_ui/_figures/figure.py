"""A figure as plain Plotly data, and the look that all figures share."""

import base64
import html
import json
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rollforward._facade.records import Floats
from rollforward_ui._palette import CLEAR, GRID, INK, MUTED, ON_DARK, PAPER
from rollforward_ui._tables.table import Table
from rollforward_ui._text import SYMBOL

Spec = dict[str, Any]

# What a phone has room for, in characters and pixels.
_LEGEND_WIDTH = 40
_LEGEND_ROW = 24
_NARROW_SQUARE = 270

_LOOK: Spec = {
    "font": {"family": "Helvetica, Arial, sans-serif", "size": 13, "color": INK},
    "paper_bgcolor": PAPER,
    "plot_bgcolor": CLEAR,
    "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "bgcolor": CLEAR},
    "hovermode": "closest",
    "hoverlabel": {"bgcolor": PAPER, "bordercolor": MUTED, "font": {"color": INK}},
    # A live figure keeps its zoom and its camera when it is drawn again.
    "uirevision": "kept",
}


@dataclass(frozen=True, eq=False)
class Figure:
    """Plain dictionaries, since Plotly's own classes take seconds to check a large figure."""

    kind: ClassVar[str] = "figure"

    name: str
    title: str
    data: list[Spec]
    """Plotly's traces. One may add a `saved_name`, for the legend of CSV and pgfplots."""
    layout: Spec
    caption: str = ""
    runs: Sequence[str] = ()
    """The ids of the runs that it shows."""
    table: Table | None = None
    """What CSV gets, in place of the points that are drawn."""
    file: str = ""
    """The stem of its file when saved, if not its name."""

    @property
    def height(self) -> int:
        return int(self.layout.get("height", 400))

    @property
    def narrow_height(self) -> int:
        """On a phone, where a picture of the domain must shrink and a legend needs more rows."""
        if "scene" in self.layout or "scaleanchor" in self.layout.get("yaxis", {}):
            return _NARROW_SQUARE
        names = [each.get("name", "") for each in self.data if each.get("showlegend", True)]
        rows = sum(1 + name.count("<br>") for name in names if len(name) > _LEGEND_WIDTH / 2)
        return self.height + _LEGEND_ROW * rows

    def to_plotly(self) -> Any:
        """The figure as a `plotly.graph_objects.Figure`, for notebooks."""
        from plotly.graph_objects import Figure as PlotlyFigure

        data = [{key: it[key] for key in it if key != "saved_name"} for it in self.data]
        return PlotlyFigure(data, _LOOK | self.layout | {"template": "none"})

    def to_json(self) -> str:
        """What the browser draws. It is safe inside a script element."""
        spec = {"data": self.data, "layout": _LOOK | self.layout, "onDark": ON_DARK}
        return json.dumps(spec, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def plain(text: str) -> str:
    """Users' text as a label. Plotly would read HTML in it, and TeX between dollar signs."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def legend_entry(name: str) -> str:
    """A user's name for a run, in lines that fit a phone. Plotly would cut a long one off."""
    return "<br>".join(map(plain, textwrap.wrap(name, _LEGEND_WIDTH)))


def typeset(text: str) -> str:
    """Our own text as a label, with its subscripts."""
    return SYMBOL.sub(r"\1<sub>\2</sub>", plain(text))


def axis(title: str, **more: Any) -> Spec:
    return {
        "title": {"text": typeset(title), "standoff": 10, "font": {"size": 14}},
        "automargin": True,
        "gridcolor": GRID,
        "showline": True,
        "linecolor": MUTED,
        "ticks": "outside",
        "ticklen": 4,
        "tickcolor": MUTED,
        "zeroline": False,
        "exponentformat": "power",
    } | more


def log_axis(title: str, **more: Any) -> Spec:
    # Plotly sets powers of ten a quarter larger than other labels.
    return axis(title, type="log", minorloglabels="complete", tickfont={"size": 11}) | more


def colour_bar(title: str, **more: Any) -> Spec:
    label = {"text": typeset(title), "font": {"size": 14}}
    return {"title": label, "thickness": 12, "outlinewidth": 0, "exponentformat": "power"} | more


def log_colours(title: str, low: float, high: float) -> Spec:
    """A colour axis for values given as logarithms, labelled in powers of ten."""
    low = math.floor(low)
    high = max(math.ceil(high), low + 1)
    powers = list(range(int(high), int(low) - 1, -math.ceil((high - low) / 7)))
    labels = [f"10<sup>{power}</sup>".replace("-", "−") for power in powers]
    bar = colour_bar(title, tickvals=powers, ticktext=labels)
    return {"colorscale": "Viridis", "cmin": low, "cmax": high, "colorbar": bar}


def logarithm(values: ArrayLike) -> Floats:
    """log₁₀ of the magnitudes; NaN, which Plotly leaves blank, where that is not finite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log10(np.abs(np.asarray(values, np.float64)))
    return np.where(np.isfinite(logs), logs, np.nan)


def finite_range(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)


def packed(values: ArrayLike, dtype: str = "f4") -> Spec:
    """An array in Plotly's binary form, which is compact and may hold NaN."""
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(values, f"<{dtype}")
    spec = {"dtype": dtype, "bdata": base64.b64encode(array.tobytes()).decode()}
    return spec | {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else spec


def ratio(value: float | None, unit: float | None) -> float | None:
    """`value` in this unit, or None where a log axis has no place for it."""
    if not value or not unit:
        return None
    return value / unit if 0 < value / unit < math.inf else None
