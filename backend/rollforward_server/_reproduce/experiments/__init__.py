"""One analysis for each study file. Each judges the paper's claims by the computed figures."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rollforward_server._reproduce.experiments import (
    delays,
    distributions,
    estimator,
    fixed_counts,
    shell,
    single_fault,
    timings,
)
from rollforward_server._reproduce.findings import Findings
from rollforward_ui._runs import Run


class Experiment(NamedTuple):
    analyse: Callable[[Sequence[Run]], Findings]
    paper_unknowns: str
    paper_processes: str
    needs_arrays: bool = False


_SCALING = ("4.5e8 to 8.2e10", "162 to 29,480")
EXPERIMENTS = {
    "fixed-counts": Experiment(fixed_counts.analyse, "not stated", "not stated"),
    "estimator": Experiment(estimator.analyse, "2.5e5 and 1.3e8", "not stated", needs_arrays=True),
    "single-fault": Experiment(single_fault.analyse, "1.3e8", "48"),
    "delays": Experiment(delays.analyse, *_SCALING),
    "timings": Experiment(timings.analyse, *_SCALING),
    "distributions": Experiment(distributions.analyse, *_SCALING, needs_arrays=True),
    "shell": Experiment(shell.analyse, "1.7e8 to 6.9e11", "60 to 245,766"),
}
