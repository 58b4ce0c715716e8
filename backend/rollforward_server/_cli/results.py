"""Results as plain text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rollforward._facade.records import Recovery, Result
from rollforward_server._cli.terminal import columns, figure, printable

if TYPE_CHECKING:
    from rollforward._facade.records import Statistics
    from rollforward_ui import Run


def status_of(result: Result) -> str:
    return result.status.replace("_", " ")


def result_table(result: Result) -> str:
    unit = "s" if result.scenario.clock == "wall" else "cycles"
    rows = [
        ("status", status_of(result)),
        ("unknowns", figure(result.dofs, ",")),
        ("subdomains", figure(result.subdomains, ",")),
        ("global cycles", str(result.cycles)),
        (f"crossing ({unit})", figure(result.crossing, ".2f")),
        ("solve (s)", figure(result.seconds, ".3f")),
        ("set-up (s)", figure(result.setup_seconds, ".3f")),
        ("max error", figure(result.error_max, ".3e")),
        *(
            (name, f"{size:,}")
            for name, size in (
                ("bytes held", result.protection_bytes),
                ("bytes copied", result.protection_traffic),
            )
            if size
        ),
        *(("fault", _describe(recovery)) for recovery in result.recoveries),
    ]
    return columns(rows, left=2)


def _describe(recovery: Recovery) -> str:
    lost = recovery.subdomains
    what = f"subdomain {lost[0]}" if len(lost) == 1 else f"{len(lost):,} subdomains"
    text = f"{what} lost after cycle {recovery.after_cycle}"
    if recovery.dead_ranks:
        text += f" with rank {', '.join(map(str, recovery.dead_ranks))}"
    if recovery.strategy == "none":
        return f"{text}; no recovery"
    if recovery.ended_by == "rollback":
        return f"{text}; rolled back"
    if recovery.ended_by == "restored":
        return f"{text}; restored from the buddy's copy"
    counts = f"n_F = {recovery.faulty_cycles}, n_I = {recovery.healthy_cycles:.3g}"
    bound = "" if recovery.sigma is None else f", sigma = {recovery.sigma:.2e}"
    return f"{text}; {recovery.strategy}: {counts}{bound}"


def study_table(runs: Sequence["Run"]) -> str:
    rows = [
        (
            "run",
            "status",
            "faults",
            "global cycles",
            "crossing",
            "delay",
            "whole cycles",
            "n_F",
            "n_I",
            "seconds",
        )
    ]
    for run in runs:
        result = run.result
        recovered = [it for it in result.recoveries if it.faulty_cycles or it.healthy_cycles]
        rows.append(
            (
                printable(run.label),
                status_of(result),
                str(len(result.recoveries)),
                str(result.cycles),
                figure(result.crossing, ".2f"),
                figure(run.delay, ".2f"),
                figure(run.whole_cycle_delay, ".2f"),
                str(sum(it.faulty_cycles for it in recovered)) if recovered else "-",
                f"{sum(it.healthy_cycles for it in recovered):.2f}" if recovered else "-",
                figure(result.seconds, ".2f"),
            )
        )
    return columns(rows, left=2)


def means_table(statistics: "Statistics") -> str:
    rows = [(*statistics.by, "runs", "converged", "no fault", "mean", "low", "high", "best")]
    for group in statistics.groups:
        rows.append(
            (
                *(printable(str(value)) for value in group.keys.values()),
                *map(str, (group.runs, group.converged, group.faultless)),
                *(figure(value, ".2f") for value in (group.mean, group.low, group.high)),
                "yes" if group.best else "",
            )
        )
    return columns(rows, left=len(statistics.by))
