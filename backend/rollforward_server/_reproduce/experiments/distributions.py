"""How the error spreads over the subdomains. The paper shows this in plots, without values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rollforward._facade.records import Floats
from rollforward_server._reproduce.findings import (
    Findings,
    by_subdomains,
    falls,
    listed,
    need,
    recovery_of,
    with_strategy,
)
from rollforward_ui import (
    Claim,
    Figure,
    Run,
    Table,
    axis,
    log_axis,
    packed,
    strategy_colour,
    strategy_name,
    subdomain_profile,
)

_STRATEGIES = ("none", "grb", "lrb", "fault-free")
_COLUMNS = ["subdomains", "run", "time", "least", "median", "largest", "median_over_fault_free"]


def _later(runs: list[Run]) -> dict[str, tuple[float, Floats]]:
    """Time and η_p, one cycle after each recovery; for the twins, at the cycle nearest to LRB's."""
    moments = {}
    for strategy in _STRATEGIES:
        run = with_strategy(runs, strategy)[0]
        recovered = run if strategy in ("grb", "lrb") else with_strategy(runs, "lrb")[0]
        history = run.result.history
        time = recovery_of(recovered).end + 1
        steps = (step for step in run.estimates if history[step].phase == "global")
        step = min((abs(history[step].time - time), step) for step in steps)[1]
        moments[strategy] = (history[step].time, run.estimates[step] / run.first_estimate)
    return moments


def _figure(count: int, moments: dict[str, tuple[float, Floats]]) -> Figure:
    size = 5 if count < 500 else 2.5  # GRB's marks are larger, since LRB's often coincide.
    data = [
        {"type": "scatter", "mode": "markers", "y": packed(np.where(values > 0, values, np.nan))}
        | {"name": f"{strategy_name(strategy)}, time {time:.3g}"}
        | {"marker": {"color": strategy_colour(strategy), "size": size * (1 + (strategy == "grb"))}}
        for strategy, (time, values) in moments.items()
    ]
    layout = {
        "height": 400,
        "xaxis": axis("subdomain p", showgrid=False, exponentformat="none"),
        "yaxis": log_axis("η_p, relative to η at cycle 0"),
    }
    return Figure(f"after-recovery-{count}", f"{count:,} subdomains, after recovery", data, layout)


def analyse(runs: Sequence[Run]) -> Findings:
    figures = []
    peaks = []
    gaps = []
    rows: list[list[str | float]] = []
    raised: dict[str, list[float]] = {strategy: [] for strategy in _STRATEGIES}
    for count, group in by_subdomains(runs).items():
        run = with_strategy(group, "lrb")[0]
        recovery = recovery_of(run)
        moments = _later(group)
        before = run.estimates[recovery.step - 1]
        after = run.estimates[recovery.step]
        peaks.append(after[recovery.subdomains].max() / before.max())
        gaps.append(need(recovery.sigma_grb, "σ") / need(recovery.sigma_lrb, "σ"))
        for strategy, (time, values) in moments.items():
            raised[strategy].append(float(np.median(values) / np.median(moments["fault-free"][1])))
            spread = np.quantile(values, [0, 0.5, 1]).tolist()
            rows.append([count, strategy_name(strategy), time, *spread, raised[strategy][-1]])
        figures += [
            replace(subdomain_profile(run, step), title=f"{count:,} subdomains, {moment} the fault")
            for step, moment in ((recovery.step - 1, "before"), (recovery.step, "just after"))
        ]
        figures.append(_figure(count, moments))
    claims = [
        Claim(
            "The fault puts a huge error into the lost subdomain.",
            min(peaks) > 1e3,
            f"Its η_p is {listed(peaks, '.1e')} times the largest before; we ask for 1,000.",
        ),
        Claim(
            "With no recovery, that error pollutes the whole domain, less so with many subdomains.",
            min(raised["none"]) > 10 and falls(raised["none"]),
            f"The median η_p is {listed(raised['none'], '.1e')} times the fault-free one; we ask "
            "for 10. The paper has about 1e5 and 1e3.",
        ),
        Claim(
            "With many subdomains, LRB brings the error back to the fault-free level.",
            raised["lrb"][-1] < 10,
            f"One cycle after re-coupling, the median η_p is {listed(raised['lrb'], '.3g')} times "
            "the fault-free one; we ask for a factor of 10 at the most subdomains.",
        ),
        Claim(
            "The two bounds move apart as subdomains multiply.",
            falls(gaps[::-1]),
            f"σ_GRB ÷ σ_LRB is {listed(gaps, '.1f')}. The paper has 4.0 and 12.7.",
        ),
    ]
    return Findings([*claims, *figures], Table("", "", _COLUMNS, rows))
