"""Tables as pure functions of results, the same for pages, reports, CSV and LaTeX."""

from rollforward_ui._tables.comparisons import delay_table, difference_table
from rollforward_ui._tables.recoveries import history_table, recovery_table, recovery_timing_table
from rollforward_ui._tables.summaries import order_table, pair_table, sweep_table
from rollforward_ui._tables.table import Cell, Table

__all__ = [
    "Cell",
    "Table",
    "delay_table",
    "difference_table",
    "history_table",
    "order_table",
    "pair_table",
    "recovery_table",
    "recovery_timing_table",
    "sweep_table",
]
