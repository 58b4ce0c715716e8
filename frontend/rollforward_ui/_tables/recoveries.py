"""Tables about one run."""

from rollforward._facade.records import Recovery, Result, clock_unit, on_one_scale
from rollforward_ui._tables.table import Cell, Table, Value
from rollforward_ui._text import decimals, duration, scientific

_ENDINGS = {
    "bound": "the strategy's rule",
    "count": "the count of cycles",
    "stall": "a stall at rounding level",
    "forecast": "no more to gain",
    "fault": "another fault",
    "rollback": "rolling back",
    "restored": "restoring the copy",
    "skipped": "–",
}


def _listed(numbers: list[int]) -> Cell:
    more = f" and {len(numbers) - 4:,} more" if len(numbers) > 4 else ""
    return Cell(" ".join(map(str, numbers)), ", ".join(map(str, numbers[:4])) + more or "–")


def _lost(subdomains: list[int]) -> Cell:
    """With the count first, since a lone number would read as one."""
    listed = _listed(subdomains)
    return Cell(listed.value, f"{len(subdomains):,} (no. {listed.text})" if subdomains else "0")


def _ending(recovery: Recovery) -> str | None:
    has_threshold = recovery.ended_by == "bound" and recovery.sigma is not None
    return "η fell below κσ" if has_threshold else _ENDINGS.get(recovery.ended_by)


def _recoupled(recovery: Recovery) -> Cell:
    ends = sorted(part.end for part in recovery.parts if part.ended_by != "fault")
    text = ", ".join(map(decimals, ends[:4])) + ", …" * (len(ends) > 4)
    return Cell(" ".join(map(str, ends)), text or "–")


def recovery_table(result: Result) -> Table:
    """The strategy's own figures, if it has any, come last."""
    own = list(dict.fromkeys(name for each in result.recoveries for name in each.figures))
    parted = any(len(each.parts) > 1 for each in result.recoveries)
    rows: list[list[Cell | Value]] = [
        [
            each.after_cycle,
            _lost(each.subdomains),
            each.mode,
            each.sigma,
            each.sigma_lrb,
            each.sigma_grb,
            each.faulty_cycles,
            each.healthy_cycles,
            Cell(span := max(each.end - each.start, 0.0), decimals(span)),
            Cell(each.ended_by, _ending(each)),
            *[_recoupled(each)] * parted,
            *map(each.figures.get, own),
        ]
        for each in result.recoveries
    ]
    columns = ["after cycle", "lost subdomains", "mode", "σ", "σ_LRB", "σ_GRB", "n_F", "n_I"]
    columns += [f"length in {clock_unit(result.scenario)}", "ended by"]
    columns += ["losses mended at"] * parted + own
    return Table("recoveries", "Faults and recoveries", columns, rows)


def recovery_timing_table(result: Result) -> Table:
    """What a fault really cost. It has no rows if nothing was timed."""
    rows: list[list[Cell | Value]] = []
    for each in result.recoveries:
        times = [each.detect_seconds, each.repair_seconds, each.rebuild_seconds]
        times.append(each.recover_seconds)
        if any(time is not None for time in times):
            ranks = [_listed(each.dead_ranks), _listed(each.faulty_ranks)]
            cells = [Cell(time, duration(time)) for time in times]
            rows.append([each.after_cycle, *ranks, *cells, each.superman_reached])
    columns = ["after cycle", "dead ranks", "recovering ranks", "detect", "repair", "rebuild"]
    columns += ["recover", "superman reached"]
    caption = (
        "Wall time to notice the death, to agree on the survivors, to rebuild, and to recover."
    )
    return Table("recovery-timings", "Recovery timings", columns, rows, caption)


def history_table(result: Result) -> Table:
    columns = ["phase", "cycle", "time", "estimate", "residual", "error", "seconds"]
    columns += ["estimate_rms", "residual_rms", "eta_f"]
    rows: list[list[Cell | Value]] = [
        [
            *(index, step.phase, step.cycle, Cell(step.time, decimals(step.time))),
            *(Cell(norm, scientific(norm)) for norm in (step.estimate, step.residual, step.error)),
            Cell(step.seconds, decimals(step.seconds, 3)),
            *(Cell(norm, scientific(norm)) for norm in on_one_scale(step, result.dofs).values()),
        ]
        for index, step in enumerate(result.history)
    ]
    caption = (
        "A faulty step's estimate and residual are plain norms, on the scale of σ, and a healthy "
        "step's are those of its side. The columns with rms are over all unknowns throughout."
    )
    return Table("history", "History", ["step", *columns], rows, caption)
