"""What the estimate adds to a cycle, from each run's own stopwatch."""

from collections.abc import Sequence

from rollforward_server._reproduce import paper
from rollforward_server._reproduce.findings import Findings, listed, need, with_strategy
from rollforward_ui import Cell, Claim, Run, Table

_COLUMNS = ["subdomains", "unknowns", "cycle, s", "estimate, s", "global share", "faulty share"]
_PAPER_COLUMNS = ["paper's global share", "paper's faulty share"]
_CAPTION = (
    "A share is the time of the estimates over that of the cycles, on this machine. Our cycle's "
    "last sweep also restricts the residual, for the estimate and for the next cycle alike, and "
    "that counts as cycle. The paper's faulty share is at superman 2."
)


def _seconds(run: Run, phase: str) -> tuple[float, float]:
    """Of all the cycles, and of all the estimates, in one phase."""
    timings = run.result.timings
    estimates = need(timings.get(f"{phase}.estimate"), f"a timing of the {phase} estimate")
    return sum(t for part, t in timings.items() if part.startswith(f"{phase}.level_")), estimates


def _percent(share: float | None) -> Cell:
    return Cell(share, None if share is None else f"{share:.0%}")


def analyse(runs: Sequence[Run]) -> Findings:
    rows = []
    shares: dict[str, list[float]] = {"global": [], "faulty": []}
    for run in with_strategy(runs, "lrb", "grb"):
        for phase, values in shares.items():
            cycles, estimates = _seconds(run, phase)
            values.append(estimates / cycles)
        row = paper.row_like("estimator_timings", run.result.subdomains or 1)
        theirs = [
            row[estimate] / row[cycle] if row else None
            for estimate, cycle in [
                ("global_estimate", "healthy_cycle"),
                ("faulty_estimate_superman_2", "faulty_cycle_superman_2"),
            ]
        ]
        each = [seconds / run.result.cycles for seconds in _seconds(run, "global")]
        percents = map(_percent, [*(values[-1] for values in shares.values()), *theirs])
        rows.append((run.result.subdomains, run.result.dofs, *each, *percents))
    claims = [
        Claim(
            f"The estimate adds less than 53% to a cycle of the {phase} problem.",
            max(values) < 0.53,
            f"It adds {listed(values, '.0%')}.",
            departures=["another program and machine, where the cycle does a part of the estimate"],
        )
        for phase, values in shares.items()
    ]
    table = Table("timings", "Times and shares", _COLUMNS + _PAPER_COLUMNS, rows, _CAPTION)
    return Findings([*claims, table], table)
