"""What each way to recover costs beside its delay."""

from collections.abc import Sequence

from rollforward._facade.records import Group, Observation, metric_named, summarise
from rollforward_ui._samples import group_text
from rollforward_ui._sweep import Sweep
from rollforward_ui._tables.comparisons import setting_cell
from rollforward_ui._tables.summaries import Row, shortened
from rollforward_ui._tables.table import Cell, Table
from rollforward_ui._text import decimals, memory, number

_METRICS = ("delay", "calm_cost", "core_time", "protection_bytes", "protection_traffic")


def cost_table(sweep: Sweep) -> Table:
    """A row for each cell of the sweep."""
    keys = sweep.keys
    if sweep.rivalry:
        keys = sorted(keys, key=lambda key: key == sweep.rivalry)
    runs = [run for samples in sweep.samples_along(keys[0]) for it in samples for run in it.runs]
    caption = (
        f"Times are in {sweep.unit}{', as means over the seeds' * (sweep.seeds > 1)}. The delay "
        "includes the cost without a fault, which is what protection adds to a solve that meets "
        "none. Core time is cores × crossing, with spares and helpers held from the start."
    )
    columns = [*keys, *(metric_named(name).title for name in _METRICS)]
    rows = _rows(runs, keys)
    file = sweep.file_stem("costs")
    table = Table("costs", "Whole costs", columns, rows, caption, place=sweep.place, file=file)
    return shortened(table)


def _rows(runs: Sequence[Observation], keys: list[str]) -> list[Row]:
    columns = [summarise(runs, name, keys).groups for name in _METRICS]
    return [
        [*map(setting_cell, groups[0].keys.values()), *map(_cell, _METRICS, groups)]
        for groups in zip(*columns, strict=True)
    ]


def _cell(metric: str, group: Group) -> Cell:
    if metric == "delay":
        return Cell(group.mean, group_text(group), group.best)
    if group.mean is None:
        return Cell(None)
    spell = {"calm_cost": decimals, "core_time": number}.get(metric, memory)
    return Cell(group.mean, spell(group.mean) if group.mean else "0")
