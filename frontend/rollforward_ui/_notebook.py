"""Results and studies as Plotly figures, for notebooks."""

from typing import TYPE_CHECKING, Any

from rollforward import ScenarioError
from rollforward._facade.records import Result, summarise
from rollforward_ui._explorer import NOTHING, Explorer
from rollforward_ui._figures import comparison, convergence
from rollforward_ui._runs import Run, runs_of

if TYPE_CHECKING:
    from rollforward import StudyResult


def figure(
    thing: "Result | StudyResult",
    *others: "Result | StudyResult",
    y: str | None = None,
    x: str | None = None,
    colour: str | None = None,
) -> Any:
    """Draw as the dashboard does, and return the `plotly.graph_objects.Figure`.

    One result gives its convergence in full. A study, or several results, are overlaid. With `y`,
    `x` or `colour`, a study gives the explorer's plot instead: means with 95% intervals.

    Args:
        thing: What `rollforward.solve` or `rollforward.run_study` has returned.
        others: More of those, to overlay.
        y: A figure of each run, such as "delay" or "error_max".
        x: A scenario key, such as "recovery.kappa".
        colour: A varied key, whose values each get a curve. Further axes of the study are held
            at their least or first values, which the title names.

    Example:
        >>> vary = {"recovery.kappa": [0.1, 1, 10]}
        >>> study = rollforward.run_study({"mesh": {"levels": 1}, "faults": [{}], "vary": vary})
        >>> rollforward_ui.figure(study).show()
        >>> rollforward_ui.figure(study, y="delay", x="recovery.kappa").show()
    """
    things = (thing, *others)
    if not all(isinstance(each, Result) or hasattr(each, "_variants") for each in things):
        raise TypeError("figure() draws what rollforward.solve and rollforward.run_study return")
    if y or x or colour:
        if isinstance(thing, Result) or others:
            raise TypeError("y, x and colour need one study")
        return _means(thing, {"y": y, "x": x, "colour": colour})
    runs = [run for it in things for run in ([Run(it)] if isinstance(it, Result) else runs_of(it))]
    return (comparison(runs) if len(runs) > 1 else convergence(runs[0])).to_plotly()


def _means(study: "StudyResult", asked: dict[str, str | None]) -> Any:
    view = {name: value for name, value in asked.items() if value}
    runs = study._variants
    # A page falls back on another view where a name is wrong; a script must hear of it.
    summarise(runs, view.get("y", "delay"), [view[name] for name in view if name != "y"])
    explorer = Explorer(runs, view | {"split": NOTHING})
    for name, value in view.items():
        if getattr(explorer, name) != value:
            raise ScenarioError(name, f"{value} has no values, or too many, to be drawn there")
    if len(explorer.figures) > 1:
        raise ScenarioError("y", "is in cycles for some runs and in seconds for others")
    drawn = explorer.figures[0]
    return drawn.to_plotly().update_layout(title_text=drawn.title, margin_t=90)
