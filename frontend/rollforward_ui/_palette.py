"""Colours. Figures are built for white paper; a dark page swaps each colour for its partner."""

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

ON_DARK = {
    INK: "#e4e8ee",
    MUTED: "#9ba6b5",
    GRID: "#2a323e",
    PAPER: "#171c24",
    ACCENT: "#86b1f7",
    FAULT: "#ff7b86",
    **dict(_STRATEGIES.values()),
}


def strategy_colour(strategy: str) -> str:
    return _STRATEGIES[strategy][0] if strategy in _STRATEGIES else ACCENT
