"""The per-subdomain estimates. Where they outnumber the pixels, the extremes are kept."""

import math
from collections.abc import Sequence

import numpy as np

from rollforward._facade.records import Floats, Ints, Recovery, Result
from rollforward_ui._figures.curves import GLOBAL_PHASES
from rollforward_ui._figures.figure import (
    Figure,
    Spec,
    axis,
    legend_entry,
    log_axis,
    log_colours,
    logarithm,
    packed,
    typeset,
)
from rollforward_ui._palette import ACCENT, FAULT, run_colours, strategy_colour
from rollforward_ui._runs import Run

_STRETCHES = 500
"""About one for each pixel of the profile's width."""
_MOST_ROWS = 256
"""Fewer than the heat map has pixels, so that the browser drops none."""
_MOST_COLUMNS = 200
_MOMENTS = ("before the fault", "after the fault", "after recovery")


def estimated_steps(run: Run) -> list[int]:
    """The steps that have an estimate for each subdomain."""
    return [step for step in sorted(run.estimates) if step < len(run.result.history)]


def describe_step(run: Run, index: int) -> str:
    step = run.result.history[index]
    moment = {"fault": "the fault after", "recoupled": "re-coupled after"}.get(step.phase)
    return f"{moment or 'after'} cycle {step.cycle}" if index else "the first guess"


def last_recovery(run: Run, step: int) -> Recovery | None:
    return next((each for each in reversed(run.result.recoveries) if each.step <= step), None)


def estimate_range(run: Run) -> tuple[float, float]:
    """log₁₀ of a range that suits η_p at every step, so that a slider moves only the data."""
    steps = [step for step in run.result.history if step.phase in GLOBAL_PHASES]
    logs = [math.log10(step.estimate) for step in steps if step.estimate] or [0.0]
    return min(logs) - 0.5, max(logs) + 0.5


def subdomain_profile(run: Run, step: int) -> Figure:
    """s_p = √n_p·η_p of each subdomain at one step, with both bounds, which share its scale."""
    estimates = run.estimates[step]
    nodes = np.ones_like(estimates) if run.nodes is None else run.nodes
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(estimates * np.sqrt(nodes), posinf=0.0)
        bounds: tuple[float | None, ...] = (float(np.linalg.norm(shares)), float(shares.max()))
    is_lost = np.zeros(len(shares), np.bool_)
    caption = "The bounds are those that this step's values give."
    if recovery := last_recovery(run, step):
        is_lost[recovery.subdomains] = True
        if run.result.scenario.recovery.criterion == "residual":
            bounds = (None, None)
            caption = "This run's bounds are on the residual, so they have no place on this axis."
        elif recovery.sigma_grb and recovery.sigma_lrb:
            bounds = (recovery.sigma_grb, recovery.sigma_lrb)
            caption = "The bounds are those that the survivors gave at the last fault."
    data: list[Spec] = []
    for name, colour, chosen in (("subdomain", ACCENT, ~is_lost), ("lost", FAULT, is_lost)):
        shown = _extremes(np.flatnonzero(chosen & (shares > 0)), shares)
        size = 9 if name == "lost" else 6 if len(shown) < 200 else 3
        if len(shown):
            data.append(
                {"type": "scatter", "mode": "markers", "name": name}
                | {"x": shown.tolist(), "y": shares[shown].tolist()}
                | {"customdata": np.column_stack([estimates, nodes])[shown].tolist()}
                | {"marker": {"color": colour, "size": size}}
                | {"hovertemplate": _PROFILE_HOVER}
            )
    for strategy, bound in zip(("grb", "lrb"), bounds, strict=True):
        if bound and math.isfinite(bound):
            data.append(
                {"type": "scatter", "mode": "lines", "name": typeset(f"σ_{strategy.upper()}")}
                | {"x": [-0.5, len(shares) - 0.5], "y": [bound, bound], "hoverinfo": "name+y"}
                | {"line": {"color": strategy_colour(strategy), "dash": "dash", "width": 1.6}}
            )
    if len(shares) > 2 * _STRETCHES:
        caption += " Of each stretch of subdomains, the largest and the smallest are drawn."
    low, high = estimate_range(run)
    root = math.log10(max(nodes.sum(), 1)) / 2
    usual_floor = low + root - math.log10(len(shares)) / 2 - 0.5
    least = math.log10(shares.min(initial=math.inf, where=shares > 0))
    limits = [min(usual_floor, least - 0.3), high + root]
    layout = {
        "height": 380,
        "showlegend": True,
        "xaxis": axis("subdomain p", showgrid=False, exponentformat="none"),
        "yaxis": log_axis("s_p = √n_p · η_p", range=limits, dtick=math.ceil(np.ptp(limits) / 9)),
    }
    title = f"Estimates by subdomain: {describe_step(run, step)}"
    return Figure("subdomains", title, data, layout, caption)


_PROFILE_HOVER = (
    "subdomain %{x:d}<br>s<sub>p</sub> = %{y:.2e}<br>η<sub>p</sub> = %{customdata[0]:.2e}"
    "<br>n<sub>p</sub> = %{customdata[1]:,d}<extra></extra>"
)


def _extremes(indices: Ints, values: Floats) -> Ints:
    if len(indices) <= 2 * _STRETCHES:
        return indices
    width = math.ceil(len(indices) / _STRETCHES)
    stretches = np.pad(indices, (0, -len(indices) % width), "edge").reshape(-1, width)
    rows = np.arange(len(stretches))
    within = values[stretches]
    return np.union1d(stretches[rows, within.argmax(1)], stretches[rows, within.argmin(1)])


def subdomain_heat_map(run: Run) -> Figure:
    """η_p over subdomains and steps."""
    steps = estimated_steps(run)
    count = len(run.estimates[steps[0]])
    height = math.ceil(count / _MOST_ROWS)
    width = math.ceil(len(steps) / _MOST_COLUMNS)
    rows = np.arange(0, count, height)
    columns = np.arange(0, len(steps), width)
    by_step = np.array([np.fmax.reduceat(run.estimates[step], rows) for step in steps])
    peaks = np.fmax.reduceat(by_step, columns).T
    history = [run.result.history[step] for step in steps[::width]]
    marks = {"fault": "✕", "recoupled": "↺"}
    labels = [marks.get(step.phase, str(step.cycle)) for step in history]
    ticks = range(0, len(labels), math.ceil(len(labels) / 30))
    trace = {
        "type": "heatmap",
        "z": packed(logarithm(peaks)),
        "y0": (height - 1) / 2,
        "dy": height,
        "coloraxis": "coloraxis",
        "hovertemplate": "subdomain %{y:d}<br>log₁₀ η<sub>p</sub> = %{z:.2f}<extra></extra>",
    }
    layout = {
        "height": 400,
        "xaxis": axis("cycle", tickvals=list(ticks), ticktext=labels[:: ticks.step], tickangle=0),
        "yaxis": axis("subdomain p", exponentformat="none"),
        "coloraxis": log_colours("η_p", *estimate_range(run)),
    }
    caption = "✕ is a fault and ↺ a re-coupling." if run.result.recoveries else ""
    if height > 1:
        caption += f" A row shows the largest of {height:,} subdomains."
    if width > 1:
        caption += f" A column shows the largest of {width:,} steps."
    return Figure("heat-map", "Estimates by subdomain and step", [trace], layout, caption.strip())


def fault_moments(result: Result) -> dict[str, int]:
    """The steps before the first fault, after it, and after its recovery, as far as they exist."""
    steps = [index for index, step in enumerate(result.history) if step.phase in GLOBAL_PHASES]
    fault = result.recoveries[0].step if result.recoveries else None
    if fault not in steps:
        return {}
    at = steps.index(fault)
    around = zip(_MOMENTS, (at - 1, at, at + 1), strict=True)
    return {moment: steps[index] for moment, index in around if 0 <= index < len(steps)}


def distributions(runs: Sequence[Run], most: int | None = None) -> Figure:
    """How η_p is spread before the first fault, after it, and after recovery."""
    data = []
    faulty = [run for run in runs if run.result.recoveries]
    shown = faulty[:most]
    for run, colour in zip(shown, run_colours([run.strategy for run in shown]), strict=True):
        boxes = {}
        for moment, step in fault_moments(run.result).items():
            with np.errstate(all="ignore"):
                values = run.estimates.get(step, np.empty(0)) / run.first_estimate
            if len(values := values[np.isfinite(values) & (values > 0)]):
                boxes[moment] = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
        if boxes:
            keys = ("lowerfence", "q1", "median", "q3", "upperfence")
            data.append(
                {"type": "box", "name": legend_entry(run.name), "x": list(boxes)}
                | dict(zip(keys, map(list, zip(*boxes.values(), strict=True)), strict=True))
                | {"line": {"color": colour, "width": 1.5}, "whiskerwidth": 0.6}
            )
    layout = {
        "height": 380,
        "showlegend": True,
        "boxmode": "group",
        "xaxis": axis("", categoryorder="array", categoryarray=list(_MOMENTS), showgrid=False)
        | {"labelalias": {moment: moment.replace(" ", "<br>", 1) for moment in _MOMENTS}},
        "yaxis": log_axis("η_p, relative to η at cycle 0", hoverformat=".2e"),
    }
    caption = (
        "Boxes hold the middle half of the subdomains, and whiskers reach the extremes. "
        "A run with no recovery is shown one cycle after its fault."
    )
    if most and len(faulty) > most:
        caption += f" These are the first {most} of {len(faulty):,} runs with a fault."
    return Figure("distributions", "Per-subdomain estimates", data, layout, caption)
