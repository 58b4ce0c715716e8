"""The re-coupling bounds σ. To add one, write a function, list it here and in the scenario."""

from collections.abc import Callable

import numpy as np

from rollforward._arrays import Floats

Bound = Callable[[Floats], float]
"""From the survivors' s_p before the fault, of which there is at least one."""


def global_mean(survivors: Floats) -> float:
    return float(np.sqrt(np.square(survivors).sum()))


def local_maximum(survivors: Floats) -> float:
    return float(survivors.max())


def local_minimum(survivors: Floats) -> float:
    return float(survivors.min())


def local_mean(survivors: Floats) -> float:
    return float(survivors.mean())


BOUNDS: dict[str, Bound] = {
    "grb": global_mean,
    "lrb": local_maximum,
    "min": local_minimum,
    "mean": local_mean,
}
