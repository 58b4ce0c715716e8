"""A report as one HTML file that needs neither a server nor a network."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from rollforward._facade.records import Observation, gathered
from rollforward_ui._figures import Figure
from rollforward_ui._overlay import Overlay
from rollforward_ui._runs import Run
from rollforward_ui._study import error_orders, sweep_parts
from rollforward_ui._sweep import Axes, Layout
from rollforward_ui._tables import Table
from rollforward_ui._templating import STATIC, plotly_script, render


@dataclass(frozen=True)
class Claim:
    """A statement, and whether the computed figures bear it out; None if they cannot tell."""

    kind: ClassVar[str] = "claim"

    statement: str
    holds: bool | None
    evidence: str = ""
    on_clock: bool = False
    """It is about delays, which the paper measured in seconds."""
    departures: Sequence[str] = ()
    """How the conditions under which it was judged differ from the paper's."""


Part = str | Claim | Figure | Table


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    """A string is a paragraph of plain text."""


def report(title: str, sections: Sequence[Section], introduction: Sequence[Part] = ()) -> str:
    styles = [STATIC / "styles" / name for name in ("base.css", "panels.css")]
    return render(
        "report.html",
        title=title,
        introduction=introduction,
        sections=sections,
        styles="".join(path.read_text("utf-8") for path in styles),
        plotly=plotly_script().read_text("utf-8"),
        script=(STATIC / "scripts" / "figures.js").read_text("utf-8"),
    )


def study_report(
    name: str, runs: Sequence[Run], axes: Axes, variants: Sequence[Observation] = ()
) -> str:
    overlay = Overlay(runs)
    parts: list[Part] = [overlay.curves, overlay.delays] if overlay.curves else [overlay.delays]
    if overlay.spread.data:
        parts.append(overlay.spread)
    if overlay.differences.rows:
        parts.append(overlay.differences)
    sections = [Section("Runs", parts)]
    if orders := error_orders(variants, axes):
        sections.insert(0, Section("Refinement", orders))
    if axes and any(run.twin for run in variants):
        sections.insert(0, Section("Sweep", _every_layer(variants, axes)))
    return report(name or "Study", sections, _failures(runs))


def _failures(runs: Sequence[Run]) -> list[str]:
    """A line for each reason, since hundreds of seeds may share one."""
    alike = gathered([run for run in runs if run.result.reason], lambda run: run.result.reason)
    return [
        f"{first.name}{f', and {len(others):,} more' * bool(others)}: {reason}"
        for reason, (first, *others) in alike.items()
    ]


def _every_layer(variants: Sequence[Observation], axes: Axes) -> list[Part]:
    """A map and its tables for each setting of the axes beyond the first two."""
    keys = list(Layout(axes).held)
    parts: list[Part] = []
    for indices in itertools.product(*(range(len(axes[key])) for key in keys)):
        for sweep in Layout(axes, held=dict(zip(keys, indices, strict=True))).sweeps(variants):
            parts += sweep_parts(sweep)
    return parts
