"""Convergence: one run in full, or many overlaid."""

from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from itertools import combinations

from rollforward_ui._figures.curves import Against, Curve, History, Quantity
from rollforward_ui._figures.figure import (
    Figure,
    Spec,
    axis,
    legend_entry,
    log_axis,
    plain,
    typeset,
)
from rollforward_ui._palette import ACCENT, FAULT, INK, MUTED, PAPER, run_colours, strategy_colour
from rollforward_ui._runs import Run, differing_keys, share_a_clock, strategy_name
from rollforward_ui._samples import described, short_key

_MOST_NAMED_RUNS = 8
_MOST_NAMED_KEYS = 6
_MOST_BANDS = 40
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "star", "hexagon")
_DASHES = ("solid", "dash", "longdashdot")
_QUANTITIES = {"estimate": "estimate η", "error": "algebraic error", "residual": "residual"}
_HOVER = "%{fullData.name}<br>%{y:.2e} at %{x:.4~g}<extra></extra>"


def convergence(run: Run) -> Figure:
    """One run with all that it recorded: faults, both sides of each recovery, error, residual."""
    result = run.result
    colour = strategy_colour(run.strategy)
    history = History(result)
    criterion = result.scenario.recovery.criterion
    faulty_name = "faulty side η_F" if criterion == "estimate" else "faulty side's residual"
    curves = [
        ("estimate η", history.whole("estimate"), _style(colour, "circle")),
        (faulty_name, history.side("faulty", criterion), _style(colour, "circle", "dot", PAPER)),
        ("threshold κσ", history.thresholds(), _style(INK, None, "dash")),
        ("healthy side", history.side("healthy", "estimate"), _style(MUTED, "diamond", "dot")),
        ("true error", history.bridged("error"), _style(ACCENT, None)),
        ("residual", history.whole("residual"), _style(MUTED, None)),
        ("‖r‖ / λ_min", history.error_bound(result.eigenvalue_min), _style(ACCENT, None, "dot")),
        ("‖r‖ / λ_max", history.error_bound(result.eigenvalue_max), _style(ACCENT, None, "dash")),
    ]
    data = [curve.trace(name=typeset(name), **style) for name, curve, style in curves if curve]
    caption = "Values are divided by the first estimate, and residuals by the first residual."
    if history.spans():
        caption += (
            " The band is the recovery. There η_F and κσ are also divided by √n, which puts them"
            " on the scale of the global estimate."
        )
    layout = _layout([run], "time", "relative to cycle 0")
    data += _fault_marks([history], "estimate")
    return Figure("convergence", "Convergence", data, layout, caption, [result.id])


def comparison(
    runs: Sequence[Run], quantity: Quantity = "estimate", against: Against = "time"
) -> Figure:
    """Runs overlaid, each in a shade of its strategy's colour."""
    if against == "time" and not share_a_clock(runs):
        against = "seconds"
    if len(runs) > _MOST_NAMED_RUNS:
        data = _by_strategy(runs, quantity, against)
        caption = "One line a run, coloured by strategy; point at a line for its name."
    else:
        histories = [History(run.result, against) for run in runs]
        covers = _covers([history.whole(quantity) for history in histories])
        data = _by_run(runs, quantity, against, covers.keys()) + _fault_marks(histories, quantity)
        caption = ""
        if any(history.spans() for history in histories):
            caption = "Shaded: the recovery, in which the dotted line follows the faulty side."
        for over in dict.fromkeys(covers.values()):
            hidden = ", ".join(f"“{runs[under].name}”" for under in covers if covers[under] == over)
            caption += f" The curves of {hidden} and “{runs[over].name}” coincide."
    layout = _layout(runs, against, f"{_QUANTITIES[quantity]}, relative to cycle 0")
    ids = [run.result.id for run in runs]
    return Figure("comparison", "Convergence", data, layout, caption.strip(), ids)


def _covers(curves: list[Curve]) -> dict[int, int]:
    """For each curve that a later one would hide, that one."""
    pairs = combinations(range(len(curves)), 2)
    return {under: over for under, over in pairs if curves[under] and curves[under] == curves[over]}


def _by_run(
    runs: Sequence[Run], quantity: Quantity, against: Against, hidden: Container[int]
) -> list[Spec]:
    recoveries = []
    wholes = []
    legends = full_names(runs)
    seen: Counter[str] = Counter()
    colours = run_colours([run.strategy for run in runs])
    for index, run in enumerate(runs):
        history = History(run.result, against)
        colour = colours[index]
        symbol = _SYMBOLS[index % len(_SYMBOLS)]
        solid = _style(colour, symbol, _DASHES[seen[run.strategy] % len(_DASHES)])
        dotted = _style(colour, symbol, "dot", PAPER)
        seen[run.strategy] += 1
        if index in hidden:
            solid["marker"] |= {"size": 9.5, "color": PAPER}
            dotted["marker"] |= {"size": 9.5}
        shared = {"name": legend_entry(run.name), "legendgroup": str(index)}
        # A run that has not begun still gets its place in the legend.
        whole = history.whole(quantity) or Curve([None], [None])
        wholes.append(
            whole.trace(**shared, **solid, legendrank=index + 1, saved_name=legends[index])
        )
        if recovery := history.side("faulty", quantity, joined=True):
            side = f"{legends[index]}: faulty side"
            recoveries.append(recovery.trace(**shared, **dotted, showlegend=False, saved_name=side))
    return recoveries + wholes


def _by_strategy(runs: Sequence[Run], quantity: Quantity, against: Against) -> list[Spec]:
    """One trace a strategy: a browser draws that many times faster than one a run."""
    curves: dict[str, Curve] = defaultdict(Curve)
    names: dict[str, list[str]] = defaultdict(list)
    for run in runs:
        curve = History(run.result, against).bridged(quantity)
        curve.lift_pen()
        curves[run.strategy].x += curve.x
        curves[run.strategy].y += curve.y
        names[run.strategy] += [plain(run.name)] * len(curve.x)
    return [
        curve.trace(
            name=strategy_name(strategy),
            saved_name=_bundle_name(strategy, [run for run in runs if run.strategy == strategy]),
            mode="lines",
            line={"color": strategy_colour(strategy), "width": 1.2},
            opacity=0.75,
            text=names[strategy],
            hovertemplate=_HOVER.replace("fullData.name", "text"),
        )
        for strategy, curve in curves.items()
    ]


def full_names(runs: Sequence[Run]) -> list[str]:
    """For a saved figure, which has no table beside it: each name with the keys that vary."""
    keys = differing_keys(runs)[:_MOST_NAMED_KEYS]
    names = []
    for run in runs:
        values = {key: run.settings[key] for key in keys if key in run.settings}
        said = {key for key in values if described({key: values[key]}) in run.name}
        said |= {"recovery.strategy"} if strategy_name(run.strategy) in run.name else set()
        said |= {"faults"} if run.strategy == "fault-free" or values.get("faults") == 1 else set()
        more = described({key: value for key, value in values.items() if key not in said})
        # A study's labels name its axes already.
        names.append(f"{run.name}, {more}" if more and not run.values else run.name)
    return names


def _bundle_name(strategy: str, runs: Sequence[Run]) -> str:
    keys = differing_keys(runs)[:_MOST_NAMED_KEYS]
    over = ", ".join(short_key(key, keys) for key in keys)
    return strategy_name(strategy) + (f", over {over}" if over else "")


def _style(colour: str, symbol: str | None, dash: str = "solid", fill: str | None = None) -> Spec:
    line = {"color": colour, "dash": dash, "width": 2 if symbol and dash != "dot" else 1.4}
    if symbol is None:
        return {"mode": "lines", "line": line, "hovertemplate": _HOVER}
    outline = {"color": colour, "width": 1.2}
    marker = {"symbol": symbol, "size": 5.5, "color": fill or colour, "line": outline}
    return {"mode": "lines+markers", "line": line, "marker": marker, "hovertemplate": _HOVER}


def _fault_marks(histories: Sequence[History], quantity: Quantity) -> list[Spec]:
    marks = Curve()
    for history in histories:
        faults = history.faults(quantity)
        marks.x += faults.x
        marks.y += faults.y
    marker = {"symbol": "x", "size": 11, "color": FAULT, "line": {"color": PAPER, "width": 1}}
    trace = marks.trace(name="fault", mode="markers", marker=marker, hovertemplate=_HOVER)
    return [trace] if marks else []


def _layout(runs: Sequence[Run], against: Against, y_title: str) -> Spec:
    if against == "cycle":
        x_title = "global cycles"
    elif against == "seconds" or any(run.time_unit == "s" for run in runs):
        x_title = "wall time in seconds"
    else:
        x_title = "modelled time in cycles"
    recovering = sum(bool(History(run.result).spans()) for run in runs)
    bands = [
        {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1}
        | {
            "fillcolor": strategy_colour(run.strategy),
            "opacity": 0.12 / recovering,
            "layer": "below",
        }
        | {"line": {"width": 0}}
        for run in (runs if len(runs) <= _MOST_NAMED_RUNS else ())
        for _, start, end in History(run.result, against).spans()
    ]
    tolerances = {run.result.scenario.solver.tolerance for run in runs}
    lines = [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": tolerance, "y1": tolerance}
        | {"line": {"color": MUTED, "width": 1, "dash": "dot"}, "layer": "below"}
        | {"label": {"text": " tolerance", "textposition": "start", "font": {"color": MUTED}}}
        for tolerance in sorted(tolerances)[:3]
    ]
    return {
        "height": 440,
        "showlegend": True,
        "xaxis": axis(x_title),
        "yaxis": log_axis(y_title, autorangeoptions={"include": min(tolerances, default=1) / 10}),
        "shapes": bands[:_MOST_BANDS] + lines,
    }
