"""What the experiments over κ and the number of subdomains share."""

from collections.abc import Sequence
from typing import NamedTuple

from rollforward_server._reproduce import paper
from rollforward_server._reproduce.findings import by_subdomains, delay_of, listed, need
from rollforward_ui import Cell, Claim, Run, Table, Value, decimals


class Case(NamedTuple):
    run: Run
    paper: paper.Row
    """Empty where the paper has no such run."""
    counts: str
    paper_counts: str


def _without_recovery(unrecovered: Sequence[Run], subdomains: int | None) -> Run:
    alike = (run for run in unrecovered if run.result.subdomains == subdomains)
    return need(next(alike, None), "a run with no recovery")


def recovery_helps(recovered: Sequence[Run], unrecovered: Sequence[Run]) -> Claim:
    savings = [
        delay_of(_without_recovery(unrecovered, run.result.subdomains)) - delay_of(run)
        for run in recovered
    ]
    return Claim(
        "Whatever κ is, recovery beats no recovery.",
        min(savings) > 0,
        f"It does in {sum(saving > 0 for saving in savings)} of {len(savings)} runs, and saves "
        f"between {min(savings):.2f} and {max(savings):.2f} cycles.",
        on_clock=True,
    )


def _cells(delays: list[float | None], counts: list[str]) -> list[Cell]:
    least = min((delay for delay in delays if delay is not None), default=None)
    return [
        Cell(None) if delay is None else Cell(delay, f"{delay:z.2f} ({count})", delay == least)
        for delay, count in zip(delays, counts, strict=True)
    ]


def scaling_table(title: str, cases: list[Case], unrecovered: Sequence[Run], counts: str) -> Table:
    """The paper's layout, with each of its rows under ours."""
    at = {(c.run.result.subdomains, c.run.result.scenario.recovery.kappa): c for c in cases}
    kappas = sorted({kappa for _, kappa in at}, reverse=True)
    rows: list[list[Cell | Value]] = []
    for count in by_subdomains(case.run for case in cases):
        row = [need(at.get((count, kappa)), "each κ at each size") for kappa in kappas]
        run = row[0].run
        theirs = next((case.paper for case in row if case.paper), {})
        worst = _without_recovery(unrecovered, count).delay
        rows.append(
            [
                *("ours", count, Cell(run.result.dofs, listed([run.result.dofs or 0], ".1e"))),
                *(need(run.twin, "a fault-free run").cycles, Cell(worst, decimals(worst))),
                *_cells([case.run.delay for case in row], [case.counts for case in row]),
            ]
        )
        if theirs:
            worst = paper.delay_in_cycles(theirs, "no_recovery_delay_seconds")
            delays = [paper.delay_in_cycles(case.paper) for case in row]
            rows.append(
                [
                    *("paper", int(theirs["processes"])),
                    *(
                        Cell(theirs["dofs"], listed([theirs["dofs"]], ".1e")),
                        theirs["fault_free_cycles"],
                    ),
                    Cell(worst, decimals(worst)),
                    *_cells(delays, [case.paper_counts for case in row]),
                ]
            )
    columns = ["from", "subdomains", "unknowns", "fault-free cycles", "no recovery"]
    columns += [f"κ = {kappa:g}" for kappa in kappas]
    caption = f"Delays in cycles, with {counts} in brackets; the least of each row is marked."
    return Table(title.lower().replace(",", "").replace(" ", "-"), title, columns, rows, caption)
