"""The explorer's plots: means with their intervals, over the runs that they are taken from."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from rollforward._facade.records import (
    METRICS,
    Estimate,
    Group,
    Observation,
    Statistics,
    frozen,
    gathered,
    metric_named,
)
from rollforward_ui._figures.figure import Figure, Spec, axis, legend_entry, log_axis, plain
from rollforward_ui._palette import PAPER, run_colours, series_colour, strategy_colour
from rollforward_ui._runs import strategy_name
from rollforward_ui._samples import (
    NO_BASELINE,
    amount,
    described,
    file_stem,
    lacks_baseline,
    order_of,
    spelled,
    with_interval,
)
from rollforward_ui._tables.summaries import Link, statistics_data
from rollforward_ui._text import decimals

MOST_COLOURS = 12
MOST_PANELS = 12
_MOST_DOTS = 2000
_MOST_TICKS = 12
_STRATEGY = "recovery.strategy"
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "star")
_HOVER = "%{text}<extra></extra>"


@dataclass(frozen=True)
class Plan:
    x: str
    colour: str | None
    held: Mapping[str, Any]
    log_x: bool = False
    log_y: bool = False
    dots: bool = True


def in_order(values: Iterable[Any]) -> list[Any]:
    """Each value once: numbers by size, and then the others as they come."""
    distinct = {frozen(value): value for value in values}.values()
    return sorted(distinct, key=lambda it: (0, it) if type(it) in (int, float) else (1, 0))


class Styles:
    """The name and the look of each value of the key that colours a plot."""

    def __init__(self, key: str | None, values: Iterable[Any]) -> None:
        self._key = key
        self.values = in_order(values)
        self._inks = list(map(series_colour, range(len(self.values))))
        if key == _STRATEGY:
            self._inks = list(map(strategy_colour, self.values))
        elif key == "recovery":
            self._inks = run_colours([it.get("strategy", "lrb") for it in self.values])

    def name(self, index: int) -> str:
        if self._key is None:
            return ""
        if self._key in (_STRATEGY, "recovery"):
            return strategy_name(spelled(self.values[index]))
        return described({self._key: self.values[index]})

    def ink(self, index: int) -> str:
        return self._inks[index]

    @staticmethod
    def symbol(index: int) -> str:
        return _SYMBOLS[index % len(_SYMBOLS)]


def error_bars(found: Sequence[Estimate], ink: str, size: float) -> Spec:
    """What a trace of these means gains to show their intervals."""
    reach = [None if it.high is None or it.mean is None else it.high - it.mean for it in found]
    bars = {"type": "data", "array": reach, "color": ink, "thickness": 1.6, "width": 0.6 * size}
    return {"error_y": bars} if any(reach) else {}


def mean_plots(
    runs: Sequence[Observation], statistics: Statistics, plan: Plan, link: Link
) -> list[Figure]:
    """One for each setting of the keys in `statistics.by` that are neither x nor the colour."""
    painter = _Painter(runs, statistics, plan, link)
    mixed = len({group.unit for group in statistics.groups}) > 1
    splits = [key for key in statistics.by if key not in (plan.x, plan.colour)]
    splits += ["clock"] * (mixed and "clock" not in splits)
    places = in_order({key: group.keys[key] for key in splits} for group in statistics.groups)
    places.sort(key=lambda place: order_of(place.values()))
    figures = [painter.panel(place) for place in places]
    for alike in gathered(figures, lambda it: it.layout["yaxis"]["title"]["text"]).values():
        if len(alike) > 1:
            _share_range(alike, plan.log_y)
    return figures


class _Painter:
    def __init__(
        self, runs: Sequence[Observation], statistics: Statistics, plan: Plan, link: Link
    ) -> None:
        self._runs = {run.id: run for run in runs}
        self._statistics = statistics
        self._metric = statistics.metric
        self._plan = plan
        self._link = link
        self._xs = in_order(group.keys[plan.x] for group in statistics.groups)
        self._index = {frozen(x): index for index, x in enumerate(self._xs)}
        self._numeric = all(type(x) in (int, float) for x in self._xs)
        self._log_x = plan.log_x and self._numeric
        self._styles = Styles(plan.colour, map(self._colour_of, statistics.groups))
        self._colours = self._styles.values
        has_none = any(run.scenario.recovery.strategy == "none" for run in runs)
        self._shows_baselines = metric_named(self._metric).is_cost and not has_none

    def _colour_of(self, group: Group) -> Any:
        return group.keys.get(self._plan.colour or "")

    def panel(self, place: dict[str, Any]) -> Figure:
        plan = self._plan
        groups = [group for group in self._statistics.groups if place.items() <= group.keys.items()]
        groups.sort(key=lambda group: self._index[frozen(group.keys[plan.x])])
        series = gathered(groups, lambda group: self._colours.index(self._colour_of(group)))
        dots = []
        means = []
        for index in range(len(self._colours)):
            if index in series:
                dots += self._dots(index, series[index])
                means.append(self._means(index, series[index], place))
        title = metric_named(self._metric).title or "figure"
        title += f" in {groups[0].unit}" if groups[0].unit else ""
        data = dots + self._baselines(series) + means
        layout = {
            "height": 420,
            "showlegend": True,
            "xaxis": self._x_axis(),
            "yaxis": log_axis(title) if plan.log_y else axis(title),
        }
        where = place | dict(plan.held)
        return Figure(
            "means",
            described(where) or (title[0].upper() + title[1:] if title.isascii() else title),
            data,
            layout,
            self._caption(groups, bool(dots)),
            runs=[each for group in groups for each in group.ids],
            table=statistics_data(self._statistics.model_copy(update={"groups": groups}), where),
            file=file_stem(self._metric, where),
        )

    def _x_axis(self) -> Spec:
        title = METRICS[self._plan.x].title if self._plan.x in METRICS else self._plan.x
        labels = [plain(self._spelled(self._plan.x, x)[:40]) for x in self._xs]
        if not self._numeric:
            ticks = {"tickvals": list(range(len(labels))), "ticktext": labels}
            return axis(title, showgrid=False, range=[-0.5, len(labels) - 0.5], **ticks)
        few = len(labels) <= _MOST_TICKS and self._evenly_spread()
        ticks = {"tickvals": self._xs, "ticktext": labels} if few else {}
        return axis(title, type="log", **ticks) if self._log_x else axis(title, **ticks)

    def _evenly_spread(self) -> bool:
        """Whether a tick at each value leaves room for its label."""
        places = [math.log(x) for x in self._xs if x > 0] if self._log_x else self._xs
        gaps = [after - before for before, after in pairwise(places)]
        return 15 * min(gaps, default=0) >= sum(gaps)

    def _x(self, group: Group, colour: int | None = None) -> float:
        value = group.keys[self._plan.x]
        if self._numeric:
            return float(value)
        count = len(self._colours)
        shift = 0 if colour is None else (colour - (count - 1) / 2) * min(0.15, 0.7 / count)
        return self._index[frozen(value)] + shift

    @staticmethod
    def _spelled(key: str, value: Any) -> str:
        return strategy_name(value) if key == _STRATEGY else spelled(value)

    def _curve(self, xs: list[float], found: list[Estimate], ink: str, size: float) -> Spec:
        trace = {"type": "scatter", "x": xs, "y": [each.mean for each in found]}
        trace |= {"mode": "lines+markers" if self._numeric else "markers", "hovertemplate": _HOVER}
        return trace | error_bars(found, ink, size)

    def _means(self, colour: int, groups: list[Group], place: dict[str, Any]) -> Spec:
        ink = self._styles.ink(colour)
        name = self._styles.name(colour)
        first = self._runs[groups[0].ids[0]]
        if not name and self._plan.x != _STRATEGY and first.scenario.has_faults:
            strategies = {self._runs[it].value_of(_STRATEGY) for g in groups for it in g.ids}
            name = strategy_name(strategies.pop()) if len(strategies) == 1 else ""
        name = name or metric_named(self._metric).title
        keys = {key: value for key, value in groups[0].keys.items() if key != self._plan.x}
        orders = [order for order in self._statistics.orders if order.keys == keys]
        name += "".join(f", order {decimals(order.fitted)}" for order in orders)
        symbol = self._styles.symbol(colour)
        # Earlier curves get larger marks, which still show where a later one lies on top.
        size = 7 + min(5, 8 / len(self._colours)) * (len(self._colours) - 1 - colour)
        return self._curve([self._x(group, colour) for group in groups], [*groups], ink, size) | {
            "name": legend_entry(name),
            "saved_name": ", ".join(filter(None, [name, described(place | dict(self._plan.held))])),
            "legendgroup": str(colour),
            "legendrank": colour + 1,
            "line": {"color": ink, "width": 2},
            "marker": {"color": ink, "size": size, "symbol": symbol},
            "text": [
                f"{plain(described(group.keys))}<br>{with_interval(group, group.unit)}"
                + f", over {group.runs:,} runs" * (group.runs > 1)
                for group in groups
            ],
            "customdata": [self._link(group.ids) for group in groups],
        }

    def _dots(self, colour: int, groups: list[Group]) -> list[Spec]:
        """The runs themselves, where a mean does not show them."""
        dots = [
            (group, run, value)
            for group in groups
            for run in map(self._runs.__getitem__, group.ids)
            if (group.runs > 1 or group.mean is None) and run.summary.status == "converged"
            if (value := run.metrics.get(self._metric)) is not None
        ]
        if not dots or not self._plan.dots or len(self._runs) > _MOST_DOTS:
            return []
        trace = {
            "type": "scatter",
            "mode": "markers",
            "name": legend_entry(f"runs, {self._styles.name(colour)}".removesuffix(", ")),
            "x": [self._x(group, colour) for group, _, _ in dots],
            "y": [value for _, _, value in dots],
            "marker": {"color": self._styles.ink(colour), "size": 5},
            "opacity": 0.3,
            "text": [f"{plain(run.label)}<br>{amount(it, group.unit)}" for group, run, it in dots],
            "customdata": [self._link([run.id]) for _, run, _ in dots],
        }
        return [trace | {"legendgroup": str(colour), "showlegend": False, "hovertemplate": _HOVER}]

    def _baselines(self, series: Mapping[Any, list[Group]]) -> list[Spec]:
        """No recovery: once if all colours share it, and else for each."""
        if not self._shows_baselines:
            return []
        found = {
            colour: [group.no_recovery or Estimate() for group in groups]
            for colour, groups in series.items()
        }
        first = min(found)
        shared = all(each == found[first] for each in found.values())
        traces = []
        for colour in [first] if shared else sorted(found):
            ink = strategy_colour("none") if shared else self._styles.ink(colour)
            name = "no recovery" if shared else f"no recovery, {self._styles.name(colour)}"
            xs = [self._x(group, None if shared else colour) for group in series[colour]]
            style = {
                "name": legend_entry(name),
                "line": {"color": ink, "width": 1.4, "dash": "dash"},
                "marker": {"color": PAPER, "size": 7, "line": {"color": ink, "width": 1.4}},
                "text": [
                    f"{plain(name)}<br>{with_interval(it, series[colour][0].unit)}"
                    for it in found[colour]
                ],
            }
            if any(each.mean is not None for each in found[colour]):
                traces.append(self._curve(xs, found[colour], ink, 7) | style)
        return traces

    def _caption(self, groups: list[Group], has_dots: bool) -> str:
        notes = []
        if any(group.low is not None for group in groups):
            notes.append("Means with Student's 95% intervals.")
        if has_dots:
            notes.append("Pale dots are single runs.")
        if faultless := sum(group.faultless for group in groups if self._draws_faults(group)):
            notes.append(f"No fault struck in {faultless:,} of the runs; the means count them.")
        if self._shows_baselines and lacks_baseline(groups):
            notes.append(NO_BASELINE)
        values = [self._runs[it].metrics.get(self._metric) for g in groups for it in g.ids]
        hidden = self._plan.log_y and any(value is not None and value <= 0 for value in values)
        if hidden or (self._log_x and self._xs[0] <= 0):
            notes.append("A log axis leaves out what is not above zero.")
        return " ".join(notes)

    def _draws_faults(self, group: Group) -> bool:
        return self._runs[group.ids[0]].scenario.has_faults


def _share_range(figures: list[Figure], log: bool) -> None:
    """Plots that stand side by side are read against one scale."""
    ends = []
    for trace in (trace for figure in figures for trace in figure.data):
        reaches = trace.get("error_y", {}).get("array") or [None] * len(trace["y"])
        for y, reach in zip(trace["y"], reaches, strict=True):
            ends += [] if y is None else [y - (reach or 0), y, y + (reach or 0)]
    ends = [math.log10(end) for end in ends if end > 0] if log else ends
    if ends and (margin := 0.06 * (max(ends) - min(ends))):
        for figure in figures:
            figure.layout["yaxis"]["range"] = [min(ends) - margin, max(ends) + margin]
