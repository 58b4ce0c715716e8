"""Tables with a row for each of several runs."""

from collections.abc import Sequence
from dataclasses import replace

from rollforward._facade.records import SEED, Recovery, free_keys, summarise
from rollforward_ui._runs import Run, differing_keys, share_a_clock, time_unit
from rollforward_ui._tables.table import Cell, Table, Value
from rollforward_ui._text import decimals, number, setting


def _name(run: Run) -> Cell:
    return Cell(run.name, link=run.link, strategy=run.strategy)


def _time(value: float | None, unit: str = "", best: bool = False) -> Cell:
    return Cell(value, decimals(value) + (f" {unit}" if unit and value is not None else ""), best)


def counts_cell(recoveries: Sequence[Recovery], name: str) -> Cell:
    """n_F or n_I, summed over a run's recoveries."""
    counts = [getattr(each, name) for each in recoveries if each.strategy != "none"]
    if not counts:
        return Cell(None)
    return Cell(sum(counts), " + ".join(map(number, counts)) if len(counts) <= 3 else None)


def setting_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(value, setting(value))
    return Cell(None if value is None else setting(value))


def _faults(run: Run) -> Cell:
    count = len(run.result.recoveries)
    return Cell(count, f"{count}, struck" if run.observation.struck else None)


def _best_runs(runs: Sequence[Run]) -> set[str]:
    seen = [run.observation for run in runs]
    groups = summarise(seen, "delay", [*free_keys(seen), SEED]).groups
    return {each for group in groups if group.best for each in group.ids}


def delay_table(runs: Sequence[Run], complete: bool = True) -> Table:
    """None is marked as best unless the runs are `complete`: its rivals may be on another page."""
    best = _best_runs(runs) if complete else set()
    # Seconds and cycles do not compare, and each figure must then say which it is.
    units = ["" if share_a_clock(runs) else run.time_unit for run in runs]
    rows: list[list[Cell | Value]] = [
        [
            _name(run),
            Cell(run.result.status, run.result.status.replace("_", " "), status=True),
            _time(run.delay, unit, best=run.result.id in best),
            _time(run.whole_cycle_delay, unit),
            _time(run.result.crossing, unit),
            run.result.cycles,
            counts_cell(run.result.recoveries, "faulty_cycles"),
            counts_cell(run.result.recoveries, "healthy_cycles"),
            _time(run.result.seconds),
            _faults(run),
        ]
        for run, unit in zip(runs, units, strict=True)
    ]
    columns = ["run", "status", "delay", "whole-cycle delay", "crossing", "global cycles"]
    columns += ["n_F", "n_I", "seconds", "faults"]
    caption = (
        f"Crossing and delays are in {time_unit(runs)}. The crossing is the total time to the "
        "tolerance, recoveries included, which global cycles leave out. The delay is the crossing "
        "less that of the fault-free twin; the whole-cycle delay counts to the end of the last "
        "cycle, as the paper does."
    )
    if any(run.observation.struck for run in runs):
        caption += " A struck run met a fault that its scenario does not hold, and is no twin."
    table = Table("delays", "Delays", columns, rows, caption)
    # Scripts know the column by its name in the API.
    names = [column.removeprefix("global ") for column in columns]
    return replace(table, data=replace(table, columns=names))


def difference_table(runs: Sequence[Run]) -> Table:
    """The keys on which the runs' scenarios disagree. It has no rows if there is none."""
    keys = differing_keys(runs)
    rows = [[_name(run), *(setting_cell(run.settings.get(key)) for key in keys)] for run in runs]
    return Table("differences", "What differs", ["run", *keys], rows if keys else [])
