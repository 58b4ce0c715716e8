"""Colours. Figures are built for white paper; a dark page swaps each colour for its partner."""

import zlib
from collections import Counter
from collections.abc import Sequence

INK = "#1c2430"
MUTED = "#5a6472"
GRID = "#e6e9ee"
PAPER = "#fffffe"
ACCENT = "#2456a6"
FAULT = "#c62f3e"
CLEAR = "rgba(0,0,0,0)"

# After Okabe and Ito, whose colours stay apart under the common kinds of colour blindness.
_STRATEGIES = {
    "fault-free": ("#3d4654", "#c9d1dc"),
    "none": ("#d55e00", "#ff8f4d"),
    "grb": ("#0072b2", "#5ab4f0"),
    "lrb": ("#009e73", "#3fd0a4"),
    "auto": ("#9440b8", "#cf93f0"),
    "fixed": ("#c98a00", "#f0c04a"),
    "checkpoint": ("#8c5a3c", "#cfa184"),
    "buddy": ("#c2185b", "#ff7aab"),
    "min": ("#cc6699", "#eb9cc4"),
    "mean": ("#2a9db5", "#7fd8ea"),
    "own": ("#7a8a1e", "#bccb5c"),
}
_FOR_PLUG_INS = [
    ("#b5337a", "#f27fbd"),
    ("#5a4fcf", "#a79ffa"),
    ("#00777d", "#4fd1d6"),
    ("#a36a00", "#e8b45a"),
    ("#4f7d0e", "#9fd35a"),
]

_SHADE_STEPS = 4
"""To each side of a strategy's own colour, up to half-way to black or white."""


def _shade(colour: str, step: int) -> str:
    target = 255 * (step > 0)
    share = abs(step) / _SHADE_STEPS / 2
    channels = (round(each + share * (target - each)) for each in bytes.fromhex(colour[1:]))
    return f"#{bytes(channels).hex()}"


ON_DARK = {
    INK: "#e4e8ee",
    MUTED: "#9ba6b5",
    GRID: "#2a323e",
    PAPER: "#171c24",
    ACCENT: "#86b1f7",
    FAULT: "#ff7b86",
} | {
    _shade(light, step): _shade(dark, step)
    for light, dark in (*_STRATEGIES.values(), *_FOR_PLUG_INS)
    for step in range(-_SHADE_STEPS, _SHADE_STEPS + 1)
}


def strategy_colour(strategy: str) -> str:
    """A plug-in's follows from its name, so that it is the same on every page."""
    spare = _FOR_PLUG_INS[zlib.crc32(strategy.encode(errors="replace")) % len(_FOR_PLUG_INS)]
    return _STRATEGIES.get(strategy, spare)[0]


def series_colour(index: int) -> str:
    """For curves that differ in something other than the strategy."""
    names = ("grb", "lrb", "auto", "fixed", "min", "mean", "checkpoint", "own")
    colours = [*map(strategy_colour, names), *(light for light, _ in _FOR_PLUG_INS)]
    return colours[index % len(colours)]


def run_colours(strategies: Sequence[str]) -> list[str]:
    """One for each run. Runs that share a strategy get shades of its colour, from dark to light."""
    counts = Counter(strategies)
    colours = []
    for index, strategy in enumerate(strategies):
        gaps = counts[strategy] - 1
        from_middle = strategies[:index].count(strategy) - gaps / 2
        step = round(from_middle * 2 * _SHADE_STEPS / max(gaps, 2))
        colours.append(_shade(strategy_colour(strategy), step))
    return colours
