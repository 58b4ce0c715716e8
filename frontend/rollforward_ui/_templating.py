"""The Jinja environment of pages and reports."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from rollforward_ui._palette import ON_DARK, strategy_colour
from rollforward_ui._runs import strategy_name
from rollforward_ui._text import SYMBOL, ago, decimals, duration, memory, number, setting

STATIC = Path(__file__).parent / "static"


def plotly_script() -> Path:
    """plotly.js, as the plotly package ships it."""
    spec = find_spec("plotly")
    assert spec is not None
    return Path(str(spec.origin)).parent / "package_data" / "plotly.min.js"


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


def _typeset(text: str) -> Markup:
    return Markup(SYMBOL.sub(r"\1<sub>\2</sub>", str(escape(text))))


def _data_link(text: str, media_type: str) -> str:
    return f"data:{media_type};charset=utf-8,{quote(text, safe=',=+:/', errors='replace')}"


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
    return environment
