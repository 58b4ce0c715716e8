"""Two faults on the spherical shell."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from rollforward_server._reproduce import paper
from rollforward_server._reproduce.findings import (
    Findings,
    by_subdomains,
    delay_of,
    falls,
    listed,
    need,
    with_strategy,
)
from rollforward_server._reproduce.scaling import Case, recovery_helps, scaling_table
from rollforward_ui import Claim, Part, Run, Table, comparison, strategy_name

_COLUMNS = ["subdomains", "unknowns", "kappa", "faulty_cycles_first", "faulty_cycles_second"]
_PAPER_COLUMNS = [
    "processes",
    "dofs",
    "faulty_cycles_first",
    "faulty_cycles_second",
    "delay_seconds",
]


def _kappa(run: Run) -> float:
    return run.result.scenario.recovery.kappa


def _counts(run: Run) -> list[int]:
    counts = [recovery.faulty_cycles for recovery in run.result.recoveries]
    return need(counts if len(counts) == 2 else None, f"two faults in the run “{run.name}”")


def _case(run: Run) -> Case:
    row = paper.row_like("shell_delays", run.result.subdomains or 1, kappa=_kappa(run))
    theirs = [row["faulty_cycles_first"], row["faulty_cycles_second"]] if row else []
    return Case(run, row, listed(_counts(run), "g"), listed(theirs, "g"))


def _claims(recovered: list[Run]) -> list[Claim]:
    groups = by_subdomains(recovered)
    cycles = [need(group[0].twin, "a fault-free run").cycles for group in groups.values()]
    best = [min(map(delay_of, group)) for group in groups.values()]
    kappas = sorted({_kappa(run) for run in recovered}, reverse=True)
    means = {k: fmean(delay_of(run) for run in recovered if _kappa(run) == k) for k in kappas}
    harder = sum(second > first for first, second in map(_counts, recovered))
    return [
        Claim(
            "The later fault needs more faulty cycles.",
            harder == len(recovered),
            f"It does in {harder} of {len(recovered)} runs.",
        ),
        Claim(
            "κ = 0.1 or 0.01 gives the least delay.",
            min(means, key=means.__getitem__) in (0.1, 0.01) if len(means) > 2 else None,
            f"The mean delay is {listed(means.values())} cycles at κ = {listed(kappas, 'g')}.",
            on_clock=True,
        ),
        Claim(
            "The least delay is smaller with many subdomains than with few.",
            falls(best[:: max(len(best) - 1, 1)]),
            f"It is {listed(best)} cycles at {' / '.join(f'{n:,}' for n in groups)} subdomains.",
            on_clock=True,
        ),
        Claim(
            "A finer input mesh needs fewer fault-free cycles.",
            falls(cycles[:: max(len(cycles) - 1, 1)]),
            f"Ours need {listed(cycles, 'd')}; the paper's 24, 17, 15, 15, 15.",
        ),
    ]


def analyse(runs: Sequence[Run]) -> Findings:
    recovered = with_strategy(runs, "lrb")
    unrecovered = with_strategy(runs, "none")
    cases = [_case(run) for run in recovered]
    most, largest = by_subdomains(runs).popitem()
    named = [
        replace(
            run, label=strategy_name(run.strategy) + f", κ = {_kappa(run):g}" * (run in recovered)
        )
        for run in largest
    ]
    figure = replace(comparison(named), title=f"Convergence with {most:,} subdomains")
    rows = [
        (
            *(run.result.subdomains, run.result.dofs, _kappa(run), *_counts(run), run.delay),
            *(*map(theirs.get, _PAPER_COLUMNS), paper.delay_in_cycles(theirs)),
        )
        for run, theirs, *_ in cases
    ]
    columns = [*_COLUMNS, "delay", *(f"paper_{name}" for name in (*_PAPER_COLUMNS, "delay"))]
    table = scaling_table("LRB on the shell", cases, unrecovered, "n_F of each recovery")
    parts: list[Part] = [recovery_helps(recovered, unrecovered), *_claims(recovered), figure, table]
    return Findings(parts, Table("", "", columns, rows))
