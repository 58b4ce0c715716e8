"""Tables of statistics: a sweep as the paper lays it out, groups, differences and orders."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rollforward._facade.records import Estimate, Group, Statistics, is_choice, metric_named
from rollforward_ui._samples import (
    BEST,
    amount,
    described,
    group_text,
    order_of,
    short_key,
    with_interval,
)
from rollforward_ui._sweep import Sample, Sweep
from rollforward_ui._tables.comparisons import counts_cell, setting_cell
from rollforward_ui._tables.table import Cell, Table, Value
from rollforward_ui._text import decimals, number, setting

Link = Callable[[Sequence[str]], str | None]
"""The address that shows these runs."""
Row = list[Cell | Value]
_BASELINE = "no recovery"
_MOST_SHOWN = 500


def no_link(ids: Sequence[str]) -> None:
    return None


def statistics_data(statistics: Statistics, held: Mapping[str, Any] | None = None) -> Table:
    """One row a group, for CSV."""
    held = {key: value for key, value in (held or {}).items() if key not in statistics.by}
    columns = [*statistics.by, statistics.metric, "standard deviation", "runs", *held]
    columns += ["low", "high", "converged", "faultless", "struck", "best", "unit", _BASELINE]
    rows: list[Row] = [
        [
            *map(setting_cell, group.keys.values()),
            *(group.mean, group.deviation, group.runs, *map(setting_cell, held.values())),
            *(group.low, group.high, group.converged, group.faultless, group.struck),
            *(setting(group.best), group.unit, (group.no_recovery or Estimate()).mean),
        ]
        for group in statistics.groups
    ]
    return Table("", "", columns, rows)


def sweep_table(sweep: Sweep, link: Link = no_link) -> Table:
    """The paper's table: in each cell the delay, and n_F / n_I in brackets."""
    headings = [f"{short_key(sweep.across, sweep.keys)} = {setting(it)}" for it in sweep.columns]
    labels = [setting(value) if sweep.down else "with recovery" for value in sweep.rows]
    rows: list[Row] = [[_sample(each, link) for each in samples] for samples in sweep.samples]
    baselines = [[_baseline(each) for each in samples] for samples in sweep.samples]
    # Twins without recovery are shared along each axis that only says how to recover.
    if any(cell.value is not None for row in baselines for cell in row) and not _has_none(sweep):
        if is_choice(sweep.across):
            headings.append(_BASELINE)
            rows = [[*row, others[0]] for row, others in zip(rows, baselines, strict=True)]
        elif sweep.down is None or is_choice(sweep.down):
            labels.append(_BASELINE)
            rows.append([*baselines[0]])
        else:
            labels = [text for label in labels for text in (label, f"{label}, {_BASELINE}")]
            rows = [[*row] for pair in zip(rows, baselines, strict=True) for row in pair]
    if sweep.down or len(rows) > 1:
        headings.insert(0, sweep.down or "run")
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    groups = sweep.statistics.groups
    notes = [sweep.note, "" if sweep.seeds > 1 else "In brackets, n_F / n_I."]
    if any(group.best for group in groups):
        notes.append(BEST if sweep.seeds > 1 else "The best way to recover is bold.")
    return Table(
        "sweep",
        f"Delay in {sweep.unit} by {' and '.join(sweep.keys)}",
        headings,
        rows,
        " ".join(filter(None, notes)),
        statistics_data(sweep.statistics, sweep.held),
        place=sweep.place,
        file=sweep.file_stem("sweep"),
    )


def _has_none(sweep: Sweep) -> bool:
    samples = (sample for row in sweep.samples for sample in row if sample)
    return any(sample.runs[0].scenario.recovery.strategy == "none" for sample in samples)


def _baseline(sample: Sample | None) -> Cell:
    if sample is None or (found := sample.group.no_recovery) is None:
        return Cell(None)
    return Cell(found.mean, with_interval(found, sample.group.unit))


def _sample(sample: Sample | None, link: Link) -> Cell:
    if sample is None:
        return Cell(None)
    group = sample.group
    text = str(sample)
    if group.mean is not None and group.runs > 1 and group.faultless:
        text += f" ({group.faultless} without a fault)"
    elif group.mean is not None and group.runs == 1:
        faulty = counts_cell(sample.runs[0].recoveries, "faulty_cycles")
        healthy = counts_cell(sample.runs[0].recoveries, "healthy_cycles")
        text += "" if faulty.value is None else f" ({faulty.text} / {healthy.text})"
    return Cell(group.mean, text, group.best, link(group.ids))


def group_table(statistics: Statistics, held: Mapping[str, Any], link: Link = no_link) -> Table:
    metric = statistics.metric
    units = {group.unit for group in statistics.groups}

    def row(group: Group) -> Row:
        unit = f" {group.unit}" if len(units) > 1 and group.mean is not None else ""
        return [
            *map(setting_cell, group.keys.values()),
            Cell(group.mean, group_text(group) + unit, group.best),
            *(Cell(end, amount(end, group.unit)) for end in (group.low, group.high)),
            Cell(group.runs, link=link(group.ids)),
            *(group.converged, group.faultless),
        ]

    title = metric_named(metric).title + (f" in {min(units)}" if len(units) == 1 else "")
    caption = "The mean, with the ends of Student's 95% interval. It counts runs without a fault."
    caption += f" {BEST}" if any(group.best for group in statistics.groups) else ""
    table = Table(
        "groups",
        "Means and intervals",
        [
            *statistics.by,
            title.removesuffix(" in "),
            "low",
            "high",
            "runs",
            "converged",
            "no fault",
        ],
        list(map(row, sorted(statistics.groups, key=lambda group: order_of(group.keys.values())))),
        caption,
        statistics_data(statistics, held),
        place=f"At {described(held)}." if held else "",
    )
    return shortened(table)


def pair_table(statistics: Statistics) -> Table:
    """Rivals compared on the same seeds. It has no rows where there are no rivals."""
    conditions = [key for key in statistics.by if not is_choice(key)]
    rows: list[Row] = []
    for pair in statistics.differences:
        first, second = (statistics.groups[index].keys for index in (pair.first, pair.second))
        differing = [key for key in first if first[key] != second[key]]
        rows.append(
            [
                *(setting_cell(first[key]) for key in conditions),
                *(described({key: keys[key] for key in differing}) for keys in (first, second)),
                *(Cell(it, number(it, 2)) for it in (pair.mean, pair.low, pair.high)),
                pair.pairs,
                "yes" if pair.high is not None and pair.high < 0 else "no",
            ]
        )
    columns = [*conditions, "first", "second", "difference", "low", "high", "pairs", "clear"]
    caption = (
        "The first less the second, run by run on the same seeds. A difference is clear if its "
        "95% interval excludes zero. Where nothing is left to chance, one pair is exact."
    )
    return shortened(Table("pairs", "Compared in pairs", columns, rows, caption))


def order_table(statistics: Statistics) -> Table:
    """It has no rows unless `error_max` is known on two levels."""
    keys = list(statistics.orders[0].keys) if statistics.orders else []
    rows: list[Row] = [
        [
            *map(setting_cell, order.keys.values()),
            ", ".join(map(str, order.levels)),
            *(Cell(value, decimals(value)) for value in (order.fitted, order.finest)),
        ]
        for order in statistics.orders
    ]
    caption = "The power of h with which the error falls, by least squares; each level halves h."
    columns = [*keys, "levels", "fitted order", "between the two finest"]
    return shortened(Table("orders", "Order of the largest error", columns, rows, caption))


def shortened(table: Table) -> Table:
    if len(table.rows) <= _MOST_SHOWN:
        return table
    caption = f"{table.caption} These are {_MOST_SHOWN} of {len(table.rows):,} rows; CSV has all."
    return replace(table, rows=table.rows[:_MOST_SHOWN], caption=caption, data=table.data or table)
