"""One analysis for each study file. Each judges the paper's claims by the computed figures."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rollforward_server._reproduce.conditions import Conditions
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
from rollforward_ui import Run


class Experiment(NamedTuple):
    analyse: Callable[[Sequence[Run]], Findings]
    conditions: Conditions
    needs_arrays: bool = False


_SCALING = Conditions((4.5e8, 8.2e10), (162, 29_480))
EXPERIMENTS = {
    "fixed-counts": Experiment(fixed_counts.analyse, Conditions(None, None)),
    "estimator": Experiment(estimator.analyse, Conditions((2.5e5, 1.3e8), None), needs_arrays=True),
    "single-fault": Experiment(single_fault.analyse, Conditions((1.3e8, 1.3e8), (48, 48))),
    "delays": Experiment(delays.analyse, _SCALING),
    "timings": Experiment(timings.analyse, _SCALING),
    "distributions": Experiment(distributions.analyse, _SCALING, needs_arrays=True),
    "shell": Experiment(shell.analyse, Conditions((1.7e8, 6.9e11), (60, 245_766))),
}
