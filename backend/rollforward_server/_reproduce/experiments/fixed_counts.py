"""Under- and over-solving, with (n_F, n_I) fixed beforehand."""

from collections.abc import Sequence

from rollforward_server._reproduce import paper
from rollforward_server._reproduce.findings import (
    Findings,
    delay_of,
    line,
    need,
    recovery_of,
    with_strategy,
)
from rollforward_ui import Claim, Figure, Run, Table, axis, log_axis, strategy_colour

_COLOURS = {"fault-free": "fault-free", "under-solving": "grb", "over-solving": "none"}


def _errors(run: Run, *phases: str) -> list[tuple[float, float]]:
    first = need(run.result.history[0].error, "the true error, which track_error records")
    steps = (step for step in run.result.history if not phases or step.phase in phases)
    return [(step.time, step.error / first) for step in steps if step.error]


def _plateau(run: Run) -> Claim:
    errors = [error for _, error in _errors(run, "faulty")]
    late = need(errors[len(errors) // 2 :] or None, "a faulty cycle")
    return Claim(
        "Over-solving: the error stalls on a plateau while the sides stay apart.",
        max(late) < 2 * min(late) if len(late) > 1 else None,
        f"Over the last {len(late)} of {len(errors)} faulty cycles it goes from {late[0]:.2e} to "
        f"{late[-1]:.2e}; we ask for less than a factor of 2. The paper's stays at 1.01e-08.",
    )


def _too_early(run: Run) -> Claim:
    fault = recovery_of(run).step
    before = need(run.result.history[fault - 1].error, "the true error")
    after = next((step.error for step in run.result.history if step.phase == "recoupled"), None)
    ratio = need(after, "a re-coupling") / before
    return Claim(
        "Under-solving: the sides re-couple before the lost values are recovered.",
        ratio > 1,
        f"The error at re-coupling is {ratio:.3g} times that before the fault; in the paper, 46.",
    )


def analyse(runs: Sequence[Run]) -> Findings:
    fixed = sorted(with_strategy(runs, "fixed"), key=lambda run: recovery_of(run).faulty_cycles)
    under = fixed[0]
    over = fixed[-1]
    ours = dict(zip(_COLOURS, (with_strategy(runs, "fault-free")[0], under, over), strict=True))
    curves = []
    rows = []
    for name, run in ours.items():
        colour = strategy_colour(_COLOURS[name])
        theirs = [(r["cycle"], r["relative_error"]) for r in paper.rows("fixed_recovery", run=name)]
        curves += [line(name, _errors(run), colour), line(name, theirs, colour, paper=True)]
        ours_at = dict(_errors(run))
        theirs_at = dict(theirs)
        times = sorted(ours_at | theirs_at)
        rows += [(name, time, ours_at.get(time), theirs_at.get(time)) for time in times]
    layout = {"height": 460, "xaxis": axis("time in cycles"), "yaxis": log_axis("relative error")}
    counts = [(recovery_of(run).faulty_cycles, recovery_of(run).healthy_cycles) for run in fixed]
    caption = (
        "Under-solving has (n_F, n_I) = ({}, {:g}), and over-solving ({}, {:g}). The paper's text "
        "swaps the two names; we follow its figure."
    ).format(*counts[0], *counts[-1])
    delayed = Claim(
        "Both choices delay the convergence.",
        min(delay_of(under), delay_of(over)) >= 0.5,
        f"Under-solving costs {delay_of(under):.2f} cycles and over-solving {delay_of(over):.2f}; "
        "we ask for at least half a cycle. The paper's text gives 2 to 3.",
        on_clock=True,
    )
    figure = Figure("fixed-counts", "The true algebraic error", curves, layout, caption)
    columns = ["run", "time", "relative_error", "paper_relative_error"]
    return Findings(
        [_plateau(over), _too_early(under), delayed, figure], Table("", "", columns, rows)
    )
