"""Colours. Figures are built for white paper; a dark page swaps each colour for its partner."""

from collections import Counter
from collections.abc import Sequence

INK, MUTED, GRID, PAPER = "#1c2430", "#5a6472", "#e6e9ee", "#fffffe"
ACCENT, FAULT, CLEAR = "#2456a6", "#c62f3e", "rgba(0,0,0,0)"

# After Okabe and Ito, whose colours stay apart under the common kinds of colour blindness.
_STRATEGIES = {
    "fault-free": ("#3d4654", "#c9d1dc"),
    "none": ("#d55e00", "#ff8f4d"),
    "grb": ("#0072b2", "#5ab4f0"),
    "lrb": ("#009e73", "#3fd0a4"),
    "auto": ("#9440b8", "#cf93f0"),
    "fixed": ("#c98a00", "#f0c04a"),
    "checkpoint": ("#8c5a3c", "#cfa184"),
    "min": ("#cc6699", "#eb9cc4"),
    "mean": ("#2a9db5", "#7fd8ea"),
    "own": ("#7a8a1e", "#bccb5c"),
}

_SHADE_STEPS = 4
"""To each side of a strategy's own colour, up to half-way to black or white."""


def _shade(colour: str, step: int) -> str:
    target, share = 255 * (step > 0), abs(step) / _SHADE_STEPS / 2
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
    for light, dark in _STRATEGIES.values()
    for step in range(-_SHADE_STEPS, _SHADE_STEPS + 1)
}


def strategy_colour(strategy: str) -> str:
    return _STRATEGIES[strategy][0] if strategy in _STRATEGIES else ACCENT


def run_colours(strategies: Sequence[str]) -> list[str]:
    """One for each run. Runs that share a strategy get shades of its colour, from dark to light."""
    counts, colours = Counter(strategies), []
    for index, strategy in enumerate(strategies):
        gaps = counts[strategy] - 1
        from_middle = strategies[:index].count(strategy) - gaps / 2
        step = round(from_middle * 2 * _SHADE_STEPS / max(gaps, 2))
        colours.append(_shade(strategy_colour(strategy), step))
    return colours
