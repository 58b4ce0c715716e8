"""Several runs side by side, as the pages Compare and Study and a study's report show them."""

from collections.abc import Sequence

from rollforward_ui._figures import comparison, distributions
from rollforward_ui._figures.curves import Against, Quantity
from rollforward_ui._runs import Run
from rollforward_ui._tables import delay_table, difference_table

MOST_DISTRIBUTIONS = 8
_MOST_REASONS = 5


class Overlay:
    def __init__(
        self, runs: Sequence[Run], quantity: Quantity = "estimate", against: Against = "time"
    ) -> None:
        self.quantities = [("estimate", "the estimate"), ("residual", "the residual")]
        if any(run.result.scenario.solver.track_error for run in runs):
            self.quantities.append(("error", "the true error"))
        self.quantity, self.against = quantity, against
        has_begun = any(run.result.history for run in runs)
        self.curves = comparison(runs, quantity, against) if has_begun else None
        self.delays = delay_table(runs)
        self.spread = distributions(runs, MOST_DISTRIBUTIONS)
        self.differences = difference_table(runs)
        troubled = [run for run in runs if run.result.reason and run.result.status != "cancelled"]
        self.troubled = troubled[:_MOST_REASONS]
