"""One fault on the cube, recovered with LRB."""

from collections.abc import Sequence
from dataclasses import replace

from rollforward_server._reproduce.findings import (
    Findings,
    delay_of,
    listed,
    need,
    recovery_of,
    with_strategy,
)
from rollforward_ui import Cell, Claim, Run, Table, Value, comparison, decimals

# From the paper's text, by superman: n_F, n_I, and the least and the most delay.
_PAPER = {2: (6, 3.7, 2, 3), 4: (6, 2.0, 1, 2)}
_COLUMNS = ["run", "global cycles", "n_F", "n_I", "delay", "in whole cycles"]
_PAPER_COLUMNS = ["paper's n_F", "paper's n_I", "paper's delay"]


def _row(run: Run) -> list[Cell | Value]:
    delays = [Cell(delay, decimals(delay)) for delay in (run.delay, run.whole_cycle_delay)]
    if run.strategy != "lrb":
        return [run.name, run.result.cycles, None, None, *delays, None, None, None]
    recovery = recovery_of(run)
    theirs = _PAPER.get(run.result.scenario.recovery.superman)
    ours = [run.result.cycles, recovery.faulty_cycles, recovery.healthy_cycles]
    stated: list[Value] = [None] * 3
    if theirs:
        stated = [theirs[0], theirs[1], f"{theirs[2]} to {theirs[3]}"]
    return [run.name, *ours, *delays, *stated]


def analyse(runs: Sequence[Run]) -> Findings:
    by_superman = {run.result.scenario.recovery.superman: run for run in with_strategy(runs, "lrb")}
    recovered = [need(by_superman.get(speed), f"a run at superman {speed}") for speed in _PAPER]
    counts = [recovery_of(run).faulty_cycles for run in recovered]
    delays = [delay_of(run) for run in recovered]
    whole = [need(run.whole_cycle_delay, "a delay") for run in recovered]
    unrecovered = delay_of(with_strategy(runs, "none")[0])
    claims = [
        Claim(
            "Six faulty cycles meet the bound.",
            all(abs(count - 6) <= 1 for count in counts),
            f"Ours take {listed(counts, 'd')} at superman 2 and 4; we allow one more or fewer.",
        ),
        Claim(
            "The delay is at most 3 cycles at superman 2, and at most 2 at superman 4.",
            all(delay <= most for delay, (*_, most) in zip(whole, _PAPER.values(), strict=True)),
            f"Up to the end of the last cycle, as the paper counts, ours are {listed(whole)}.",
            on_clock=True,
        ),
        Claim(
            "Recovery makes up for most of the loss.",
            max(delays) < unrecovered / 2,
            f"With no recovery the delay is {unrecovered:.2f} cycles, so it saves up to "
            f"{unrecovered - min(delays):.2f}; we ask for half. The paper saves up to 6.",
            on_clock=True,
        ),
    ]
    table = Table("single-fault", "Delays", _COLUMNS + _PAPER_COLUMNS, [_row(run) for run in runs])
    names = [column.removeprefix("global ") for column in table.columns]
    return Findings([*claims, comparison(runs), table], replace(table, columns=names))
