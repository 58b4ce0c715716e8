"""A report as one HTML file that needs neither a server nor a network."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from rollforward_ui._figures import Figure, delay_map
from rollforward_ui._overlay import Overlay
from rollforward_ui._runs import Run
from rollforward_ui._sweep import Sweep
from rollforward_ui._tables import Table, sweep_table
from rollforward_ui._templating import STATIC, plotly_script, render


@dataclass(frozen=True)
class Claim:
    """A statement, and whether the computed figures bear it out; None if they cannot tell."""

    kind: ClassVar[str] = "claim"

    statement: str
    holds: bool | None
    evidence: str = ""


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


def study_report(name: str, runs: Sequence[Run], axes: Mapping[str, Sequence[Any]]) -> str:
    overlay = Overlay(runs)
    parts: list[Part] = [overlay.curves, overlay.delays] if overlay.curves else [overlay.delays]
    if overlay.spread.data:
        parts.append(overlay.spread)
    if overlay.differences.rows:
        parts.append(overlay.differences)
    sections = [Section("Runs", parts)]
    if axes and any(run.delay is not None for run in runs):
        sections.insert(0, Section("Sweep", _every_layer(runs, axes)))
    failures = [f"{run.name}: {run.result.reason}" for run in runs if run.result.reason]
    return report(name or "Study", sections, failures)


def _every_layer(runs: Sequence[Run], axes: Mapping[str, Sequence[Any]]) -> list[Part]:
    """A map and a table for each setting of the axes beyond the first two."""
    keys = list(Sweep(runs, axes).held)
    parts: list[Part] = []
    for indices in itertools.product(*(range(len(axes[key])) for key in keys)):
        sweep = Sweep(runs, axes, held=dict(zip(keys, indices, strict=True)))
        parts += [delay_map(sweep), sweep_table(sweep)]
    return parts
