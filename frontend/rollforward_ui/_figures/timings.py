"""Where a run's time went."""

from rollforward._facade.records import Result
from rollforward_ui._figures.figure import Figure, axis, plain
from rollforward_ui._palette import ACCENT


def timings(result: Result) -> Figure:
    parts = sorted(result.timings.items(), key=lambda part: part[1])
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": [seconds for _, seconds in parts],
        "y": [plain(name.replace("_", " ").replace(".", ", ")) for name, _ in parts],
        "marker": {"color": ACCENT},
        "hovertemplate": "%{y}: %{x:.3g} s<extra></extra>",
    }
    layout = {
        "height": 90 + 22 * len(parts),
        "bargap": 0.35,
        "xaxis": axis("seconds"),
        "yaxis": axis("", type="category", showgrid=False, dtick=1),
    }
    caption = "Wall time on the rank that reported."
    if traffic := [f"{count:,} {name}" for name, count in result.traffic.items() if count]:
        caption += f" Its traffic: {', '.join(traffic)}."
    return Figure("timings", "Time by part of the solve", [trace], layout, caption, [result.id])
