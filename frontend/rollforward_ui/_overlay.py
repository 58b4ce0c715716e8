"""Several runs side by side, as the pages Compare and Study and a study's report show them."""

from collections.abc import Sequence
from dataclasses import replace

from rollforward_ui._figures import Figure, comparison, distributions
from rollforward_ui._figures.convergence import full_names
from rollforward_ui._figures.curves import Against, Quantity
from rollforward_ui._figures.figure import legend_entry
from rollforward_ui._runs import Run
from rollforward_ui._tables import delay_table, difference_table

MOST_DISTRIBUTIONS = 8
_MOST_REASONS = 5


class Overlay:
    def __init__(
        self,
        runs: Sequence[Run],
        quantity: Quantity = "estimate",
        against: Against = "time",
        complete: bool = True,
    ) -> None:
        self.quantities = [("estimate", "the estimate"), ("residual", "the residual")]
        if any(run.result.scenario.solver.track_error for run in runs):
            self.quantities.append(("error", "the true error"))
        self.quantity = quantity
        self.against = against
        has_begun = any(run.result.history for run in runs)
        self.curves = comparison(runs, quantity, against) if has_begun else None
        self.delays = delay_table(runs, complete)
        self.spread = _spread(runs)
        self.differences = difference_table(runs)
        troubled = [run for run in runs if run.result.reason and run.result.status != "cancelled"]
        self.troubled = troubled[:_MOST_REASONS]


def _spread(runs: Sequence[Run]) -> Figure:
    figure = distributions(runs, MOST_DISTRIBUTIONS)
    shown = [run for run in runs if run.result.recoveries][:MOST_DISTRIBUTIONS]
    names = [
        (legend_entry(run.name), full) for run, full in zip(shown, full_names(shown), strict=True)
    ]
    for trace in figure.data:
        index = [short for short, _ in names].index(trace["name"])
        trace["saved_name"] = names.pop(index)[1]
    return replace(figure, runs=[run.result.id for run in shown])
