"""The HW estimate against the true error and the residual."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollforward._facade.records import unpack
from rollforward_server._reproduce import paper
from rollforward_server._reproduce.findings import Findings, falls, line, listed, need
from rollforward_ui import ACCENT, MUTED, Claim, Figure, Run, Table, axis, convergence, field_slice

# Below this share of the first error, rounding shows in the error itself.
_ROUNDING = 1e-12


class _Cycle(NamedTuple):
    cycle: int
    error: float
    estimate: float
    residual: float


def _cycles(run: Run) -> list[_Cycle]:
    history = run.result.history
    floor = _ROUNDING * need(history[0].error, "the true error, which track_error records")
    return [
        _Cycle(step.cycle, step.error, step.estimate, step.residual)
        for step in history
        if step.error and step.estimate and step.residual and step.error > floor
    ]


def _follows(runs: Sequence[Run]) -> Claim:
    ratios = [each.estimate / each.error for run in runs for each in _cycles(run)]
    return Claim(
        "The estimate follows the true error through the whole solve, on each grid.",
        min(ratios) > 0.5 and max(ratios) < 2,
        f"Estimate ÷ error lies between {min(ratios):.2f} and {max(ratios):.2f} down to rounding "
        "level; we ask for a factor of 2. The paper's falls from 0.82 to 0.66 on its finer grid.",
    )


def _bounds(runs: Sequence[Run]) -> Claim:
    """That the bounds hold is a theorem. How far off they are is what can be observed."""
    misses = []
    for run in runs:
        least = need(run.result.eigenvalue_min, "the eigenvalues, which eigenvalue_bounds finds")
        most = need(run.result.eigenvalue_max, "the eigenvalues")
        ratios = [each.residual / each.error for each in _cycles(run)]
        misses.append(min(max(ratios) / least, most / min(ratios)))
    return Claim(
        "Neither bound from the residual follows the error, and less so as the grid is refined.",
        min(misses) > 2 and falls(misses[::-1]),
        f"The sharper of the two is off by factors of up to {listed(misses, ',.1f')}; we ask for "
        "more than the 2 that the estimate is allowed.",
    )


def _pointwise(run: Run) -> Claim:
    sliced = need(next(iter(run.slices), None), "the fields, which field_cycles asks for")
    error, estimate, residual = (
        np.nan_to_num(unpack(sliced.values[name])) for name in ("error", "estimate", "residual")
    )
    likeness = [float(np.corrcoef(abs(error), abs(f))[0, 1]) for f in (estimate, residual)]
    sizes = [float(np.linalg.norm(f) / np.linalg.norm(error)) for f in (estimate, residual)]
    return Claim(
        "Point by point, the estimate shows the error's size and place, and the residual does not.",
        likeness[0] > max(likeness[1], 0.8) and 0.5 < sizes[0] < 2 and not 0.5 < sizes[1] < 2,
        f"On the slice after cycle {sliced.cycle}, the estimate's magnitude correlates with the "
        f"error's by {likeness[0]:.2f} and has {sizes[0]:.2f} times its size. For the residual "
        f"these are {likeness[1]:.2f} and {sizes[1]:.1e}. We ask for 0.8, and a factor of 2.",
    )


def analyse(runs: Sequence[Run]) -> Findings:
    runs = sorted(runs, key=lambda run: run.result.dofs or 0)
    coarse = runs[0]
    fine = runs[-1]
    curves = []
    rows = []
    for run, levels, size, colour in ((coarse, 3, "2.5e5", MUTED), (fine, 6, "1.3e8", ACCENT)):
        reference = paper.rows("estimator", levels=levels)
        theirs = {r["cycle"]: r["estimate"] / r["error"] for r in reference if r["cycle"] < 16}
        ours = [(each.cycle, each.estimate / each.error) for each in _cycles(run)]
        curves.append(line(f"{run.result.dofs:,} unknowns", ours, colour))
        curves.append(line(f"{size} unknowns", theirs.items(), colour, paper=True))
        rows += [
            (
                run.result.dofs,
                *each,
                each.estimate / each.error,
                float(size),
                theirs.get(each.cycle),
            )
            for each in _cycles(run)
        ]
    layout = {
        "height": 380,
        "xaxis": axis("cycle"),
        "yaxis": axis("estimate ÷ error", range=[0, 1.1]),
    }
    caption = "The paper's absolute values are in another norm, so only ratios are compared."
    figures = [
        Figure("estimate-over-error", "How sharp the estimate is", curves, layout, caption),
        replace(convergence(fine), title=f"Convergence at {fine.result.dofs:,} unknowns"),
    ]
    claims = [_follows(runs), _bounds(runs), _pointwise(coarse)]
    fields = [field_slice(coarse.slices[0], name) for name in ("estimate", "error", "residual")]
    columns = ["unknowns", *_Cycle._fields, "estimate_over_error"]
    columns += ["paper_unknowns", "paper_estimate_over_error"]
    return Findings([*claims, *figures, *fields], Table("", "", columns, rows))
