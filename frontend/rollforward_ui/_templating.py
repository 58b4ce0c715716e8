"""The Jinja environment of pages and reports."""

import re
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from rollforward_ui._figures import Figure
from rollforward_ui._palette import ON_DARK, strategy_colour
from rollforward_ui._runs import strategy_name
from rollforward_ui._saving import to_csv, to_pgfplots
from rollforward_ui._text import SYMBOL, ago, decimals, duration, memory, number, setting

STATIC = Path(__file__).parent / "static"


def plotly_script() -> Path:
    """plotly.js, as the plotly package ships it."""
    spec = find_spec("plotly")
    assert spec is not None
    return Path(str(spec.origin)).parent / "package_data" / "plotly.min.js"


class Saving(NamedTuple):
    """How a page offers its figures as files. A report, which has no server, holds them itself."""

    address: Callable[[str], str]
    """From a file's name to the address that gives it."""
    runs: Sequence[str] = ()
    """For figures that do not name their runs."""


_FORMATS = {"csv": (to_csv, "text/csv"), "tex": (to_pgfplots, "application/x-tex")}
_offer: ContextVar[Callable[[Figure, str], str]] = ContextVar("offer")


def render(template: str, saving: Saving | None = None, **context: Any) -> str:
    def offer(figure: Figure, ending: str) -> str:
        if saving:
            return saving.address(f"{figure.file or figure.name}.{ending}")
        return _data_link(*_as_file(figure, ending))

    return _render(template, offer, context)


def saved_figure(
    template: str, name: str, saving: Saving, **context: Any
) -> tuple[str, str] | None:
    """The text and the media type of the file that a page offers under this name."""
    found: list[tuple[str, str]] = []

    def offer(figure: Figure, ending: str) -> str:
        if name == f"{figure.file or figure.name}.{ending}":
            found.append(_as_file(replace(figure, runs=figure.runs or saving.runs), ending))
        return ""

    _render(template, offer, context)
    return next(iter(found), None)


def _render(template: str, offer: Callable[[Figure, str], str], context: dict[str, Any]) -> str:
    # Macros are imported without the page's context, so they find this one by other means.
    token = _offer.set(offer)
    try:
        return _environment().get_template(template).render(context)
    finally:
        _offer.reset(token)


def _as_file(figure: Figure, ending: str) -> tuple[str, str]:
    write, media_type = _FORMATS[ending]
    # The byte-order mark makes spreadsheets read the Greek letters.
    return "\ufeff" * (ending == "csv") + write(figure), media_type


def _typeset(text: str) -> Markup:
    return Markup(SYMBOL.sub(r"\1<sub>\2</sub>", str(escape(text))))


def _wrappable(text: str) -> Markup:
    """A heading, in which a long key may break after its dots and underscores."""
    return Markup(re.sub(r"(?<=[a-z0-9][._])(?=[a-z])", "<wbr>", _typeset(text)))


def _data_link(text: str, media_type: str) -> str:
    return f"data:{media_type};charset=utf-8,{quote(text, safe=',=+:/()', errors='replace')}"


def _swatch(strategy: str) -> str:
    colour = strategy_colour(strategy)
    return f"light-dark({colour}, {ON_DARK[colour]})"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("rollforward_ui"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for function in (ago, decimals, duration, memory, number, setting, strategy_name):
        environment.filters[function.__name__] = function
    environment.filters |= {"typeset": _typeset, "data_link": _data_link, "swatch": _swatch}
    environment.filters["saved_as"] = lambda figure, ending: _offer.get()(figure, ending)
    environment.filters["wrappable"] = _wrappable
    return environment
