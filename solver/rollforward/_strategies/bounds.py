"""The paper's strategy, with its bounds σ and some others."""

import numpy as np
from numpy.typing import NDArray

from rollforward.recovery import Fault, Plan, Solve, Strategy, bound, strategy

Floats = NDArray[np.float64]


@bound("lrb")
def local_maximum(survivors: Floats) -> float:
    """Re-couple at κ times the survivors' largest estimate."""
    return float(survivors.max())


@bound("grb")
def global_mean(survivors: Floats) -> float:
    """Re-couple at κ times the survivors' estimate as a whole."""
    return float(np.sqrt(np.square(survivors).sum()))


@bound("min")
def local_minimum(survivors: Floats) -> float:
    """Re-couple at κ times the survivors' smallest estimate."""
    return float(survivors.min())


@bound("mean")
def local_mean(survivors: Floats) -> float:
    """Re-couple at κ times the mean of the survivors' estimates."""
    return float(survivors.mean())


@strategy("own")
class OwnValue(Strategy):
    """Re-couple at κ times the lost subdomains' own estimate, as if that had been checkpointed."""

    def after_cycle(self, solve: Solve) -> None:
        solve.store["estimates"] = solve.estimates

    def recover(self, fault: Fault) -> Plan:
        kept = fault.store.get("estimates")
        return Plan(sigma=None if kept is None else global_mean(kept[fault.lost]))
