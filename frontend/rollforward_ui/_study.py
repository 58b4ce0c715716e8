"""What a study's page and its report show of the study as a whole."""

from collections.abc import Sequence
from dataclasses import replace

from rollforward._facade.records import LEVELS, Observation, summarise
from rollforward_ui._figures import Figure, delay_map
from rollforward_ui._figures.costs import memory_plot, overhead_plot
from rollforward_ui._figures.means import MOST_COLOURS, Plan, mean_plots
from rollforward_ui._sweep import Axes, Sweep
from rollforward_ui._tables import Table, order_table, pair_table, sweep_table
from rollforward_ui._tables.costs import cost_table
from rollforward_ui._tables.summaries import Link, no_link


def sweep_parts(sweep: Sweep, link: Link = no_link) -> list[Figure | Table]:
    """The map, its table, the whole costs and, where seeds differ, what lies behind "best"."""
    parts: list[Figure | Table] = [delay_map(sweep), sweep_table(sweep, link)]
    parts += filter(None, (overhead_plot(sweep, link), memory_plot(sweep, link)))
    parts.append(cost_table(sweep))
    if sweep.seeds > 1 and (pairs := pair_table(sweep.statistics)).rows:
        parts.append(replace(pairs, place=sweep.place, file=sweep.file_stem("pairs")))
    return parts


def error_orders(
    variants: Sequence[Observation], axes: Axes, link: Link = no_link
) -> list[Figure | Table]:
    """For a sweep over `mesh.levels`: the fitted orders, with a plot if one can hold them."""
    if (
        len(axes.get(LEVELS, ())) < 2
        or LEVELS not in (found := summarise(variants, "error_max")).by
    ):
        return []
    if not found.orders:
        return []
    others = [key for key in found.by if key != LEVELS]
    if len(others) > 1 or len(found.orders) > MOST_COLOURS:
        return [order_table(found)]
    plan = Plan(LEVELS, next(iter(others), None), {}, log_y=True)
    return [*mean_plots(variants, found, plan, link), order_table(found)]
