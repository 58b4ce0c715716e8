"""One pgfplots axis while it is being written."""

import html
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from rollforward_ui._figures.figure import Spec
from rollforward_ui._saving.traces import title_of, unmarked
from rollforward_ui._tables.latex import latex_text

_LONGEST_ENTRY = 70
_FIXED = "{/pgf/number format/fixed, /pgf/number format/precision=3}"
_MARKUP = {"<br>": " ", "<sub>": r"\textsubscript{", "<sup>": r"\textsuperscript{"}
_MARKUP |= {"</sub>": "}", "</sup>": "}"}


def tex(label: str) -> str:
    """One of Plotly's labels."""
    pieces = re.split(f"({'|'.join(_MARKUP)})", label)
    return "".join(_MARKUP.get(piece) or latex_text(html.unescape(piece)) for piece in pieces)


def numeral(value: float) -> str:
    return f"{value:.8g}"


def point(x: float, y: float) -> str:
    return f"({numeral(x)},{numeral(y)})"


def widened(low: float, high: float) -> tuple[float, float]:
    """TeX calculates with few digits, and overflows where a range is narrow beside its place."""
    size = max(abs(low), abs(high))
    if high - low > 1e-3 * size:
        return low, high
    return low - (0.01 * size or 1), high + (0.01 * size or 1)


def lines_of(words: Iterable[str], width: int = 4) -> list[str]:
    """TeX cannot read a line of any length."""
    listed = list(words)
    return ["  " + " ".join(listed[at : at + width]) for at in range(0, len(listed), width)]


@dataclass
class Canvas:
    options: dict[str, str] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    colours: dict[str, str] = field(default_factory=dict)
    """From a name to its hexadecimal digits."""
    notes: list[str] = field(default_factory=list)
    longest_entry: int = 0
    """Of the legend, in characters."""

    def colour(self, given: object) -> str:
        if not (isinstance(given, str) and re.fullmatch("#[0-9a-f]{6}", given)):
            return "black"
        self.colours[name := f"rf{given[1:]}"] = given[1:].upper()
        return name

    def set_axis(self, name: str, axis: Spec) -> None:
        log = axis.get("type") == "log"
        self.options[f"{name}label"] = f"{{{tex(title_of(axis))}}}"
        if log:
            self.options[f"{name}mode"] = "log"
        else:
            self.options[f"{name}ticklabel style"] = _FIXED
        if axis.get("showgrid", True):
            self.options[f"{name}majorgrids"] = "true"
        if axis.get("autorange") == "reversed":
            self.options[f"{name} dir"] = "reverse"
        if "range" in axis:
            self.set_range(name, *(10.0**end if log else end for end in axis["range"]))
        if "ticktext" in axis:
            self.set_ticks(name, axis["tickvals"], axis["ticktext"])

    def set_range(self, name: str, low: float, high: float) -> None:
        low, high = widened(low, high)
        self.options[f"{name}min"] = numeral(low)
        self.options[f"{name}max"] = numeral(high)

    def set_ticks(self, name: str, places: Iterable[float], labels: Iterable[str]) -> None:
        ticks = list(zip(places, labels, strict=True))
        ticks = ticks[:: 1 + len(ticks) // 40]
        self.options[f"{name}tick"] = f"{{{','.join(numeral(place) for place, _ in ticks)}}}"
        self.options[f"{name}ticklabels"] = f"{{{','.join(f'{{{tex(it)}}}' for _, it in ticks)}}}"
        if name == "x" and sum(len(label) + 1 for _, label in ticks) > 60:
            self.options["xticklabel style"] = "{rotate=45, anchor=north east}"

    def add_plot(self, style: Iterable[str], words: Iterable[str], legend: str = "") -> None:
        options = ", ".join([*style, *([] if legend else ["forget plot"])])
        self.commands += [rf"\addplot[{options}] coordinates {{", *lines_of(words), "};"]
        if legend:
            length = len(unmarked(legend))
            self.longest_entry = max(self.longest_entry, length)
            # A long entry gets a line for each key.
            parts = legend.split(", ") if length > _LONGEST_ENTRY else [legend]
            entry = r",\\".join(map(tex, parts))
            self.commands.append(rf"\addlegendentry{{{entry}}}")

    def source(self) -> list[str]:
        return [
            *(f"% {note}" for note in dict.fromkeys(self.notes)),
            r"\begin{tikzpicture}",
            *(rf"\definecolor{{{name}}}{{HTML}}{{{rgb}}}" for name, rgb in self.colours.items()),
            r"\begin{axis}[",
            *(f"  {name}={value}," for name, value in self.options.items()),
            "]",
            *self.commands,
            r"\end{axis}",
            r"\end{tikzpicture}",
        ]
