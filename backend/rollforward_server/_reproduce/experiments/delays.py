"""The paper's tables of GRB and LRB over κ, superman and the number of subdomains."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from rollforward_server._reproduce import paper
from rollforward_server._reproduce.conditions import keep_their_size
from rollforward_server._reproduce.findings import (
    Findings,
    by_subdomains,
    delay_of,
    falls,
    line,
    listed,
    recovery_of,
    with_strategy,
)
from rollforward_server._reproduce.scaling import Case, recovery_helps, scaling_table
from rollforward_ui import Claim, Figure, Part, Run, Table, axis, log_axis, strategy_colour

_COLUMNS = ["subdomains", "unknowns", "strategy", "superman", "kappa", "sigma", "faulty_cycles"]
_COLUMNS += ["healthy_cycles", "delay", "whole_cycle_delay"]
_PAPER_COLUMNS = ["processes", "dofs", "faulty_cycles", "healthy_cycles", "delay_seconds"]
_CAPTION = "Our subdomains have far fewer unknowns than the paper's, which shortens their recovery."


def _case(run: Run) -> Case:
    settings = run.result.scenario.recovery
    ours = recovery_of(run)
    keys = {"bound": run.strategy, "superman": settings.superman, "kappa": settings.kappa}
    row = paper.row_like("cube_delays", run.result.subdomains or 1, **keys)
    counts = f"{row['faulty_cycles']:g}/{row['healthy_cycles']:.1f}" if row else ""
    return Case(run, row, f"{ours.faulty_cycles}/{ours.healthy_cycles:.1f}", counts)


def _mean_delays(runs: Sequence[Run]) -> dict[int, float]:
    return {count: fmean(map(delay_of, group)) for count, group in by_subdomains(runs).items()}


def _paper_means(strategy: str) -> Iterator[tuple[float, float]]:
    wanted = {} if strategy == "none" else {"bound": strategy}
    column = "no_recovery_delay_seconds" if strategy == "none" else "delay_seconds"
    for processes in sorted({row["processes"] for row in paper.rows("cube_delays")}):
        rows = paper.rows("cube_delays", processes=processes, **wanted)
        yield processes, fmean(paper.delay_in_cycles(row, column) or 0 for row in rows)


def _claims(recovered: list[Run], unrecovered: list[Run]) -> Iterator[Claim]:
    how = "and keep their size" if keep_their_size(recovered) else "and change their size"
    for what, runs in (("With recovery", recovered), ("With no recovery", unrecovered)):
        means = _mean_delays(runs)
        yield Claim(
            f"{what}, the delay falls as subdomains multiply {how}.",
            falls(list(means.values())),
            f"Its mean is {listed(means.values())} cycles at {' / '.join(f'{n:,}' for n in means)} "
            "subdomains.",
            on_clock=True,
        )
    yield recovery_helps(recovered, unrecovered)
    most, largest = by_subdomains(recovered).popitem()
    yield Claim(
        "With many subdomains, a good κ leaves almost no delay.",
        min(map(delay_of, largest)) < 0.5,
        f"At {most:,} subdomains the least is {min(map(delay_of, largest)):.2f} cycles; we ask for "
        "less than half a cycle.",
        on_clock=True,
    )


def analyse(runs: Sequence[Run]) -> Findings:
    recovered = with_strategy(runs, "grb", "lrb")
    unrecovered = with_strategy(runs, "none")
    curves = []
    for strategy, name in (("none", "no recovery"), ("grb", "GRB"), ("lrb", "LRB")):
        ours = _mean_delays([run for run in runs if run.strategy == strategy]).items()
        curves.append(line(name, ours, strategy_colour(strategy)))
        curves.append(line(name, _paper_means(strategy), strategy_colour(strategy), paper=True))
    layout = {
        "height": 420,
        "xaxis": log_axis("subdomains", dtick=1),
        "yaxis": axis("delay in cycles"),
    }
    figure = Figure("delays", "The mean delay over κ and superman", curves, layout, _CAPTION)
    groups: dict[str, list[Case]] = {}
    rows = []
    for case in map(_case, recovered):
        run = case.run
        settings = run.result.scenario.recovery
        recovery = recovery_of(run)
        groups.setdefault(f"{run.strategy.upper()}, superman {settings.superman}", []).append(case)
        rows.append(
            (
                *(run.result.subdomains, run.result.dofs, run.strategy, settings.superman),
                *(settings.kappa, recovery.sigma, recovery.faulty_cycles, recovery.healthy_cycles),
                *(run.delay, run.whole_cycle_delay, *map(case.paper.get, _PAPER_COLUMNS)),
                paper.delay_in_cycles(case.paper),
            )
        )
    tables = [scaling_table(name, cases, unrecovered, "n_F/n_I") for name, cases in groups.items()]
    columns = _COLUMNS + [f"paper_{name}" for name in (*_PAPER_COLUMNS, "delay")]
    parts: list[Part] = [*_claims(recovered, unrecovered), figure, *tables]
    return Findings(parts, Table("", "", columns, rows))
