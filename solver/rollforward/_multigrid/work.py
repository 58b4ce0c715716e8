"""What the modelled clock charges, in sweeps. benchmarks/cycle_cost.py sets it beside real time."""

from typing import Protocol

ROUNDING = 1e-9
"""The margin for comparing modelled times, which are sums of fractions of cycles."""
_TRANSFERS = 1.5  # residual, restriction and interpolation
_INJECTION = 1.0  # clearing the levels, and setting their fixed values


class Sweeping(Protocol):
    @property
    def pre_smoothing(self) -> int: ...
    @property
    def post_smoothing(self) -> int: ...
    @property
    def start(self) -> str: ...


def cycle_work(solver: Sweeping) -> float:
    return solver.pre_smoothing + solver.post_smoothing + _TRANSFERS


def start_work(solver: Sweeping) -> float:
    """What full multigrid does before its cycle on the finest level."""
    return cycle_work(solver) / 7 + _TRANSFERS + _INJECTION if solver.start != "zero" else 0.0
