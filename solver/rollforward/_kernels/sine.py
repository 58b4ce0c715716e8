"""A vectorised sine. NumPy's takes as long for the paper's source as two cycles do."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rollforward._arrays import Floats
from rollforward._kernels.compiling import kernel
from rollforward._kernels.layout import Vector

# π in three parts, the first two of which are short enough for exact products with k < 2²⁷.
_PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
_TAYLOR = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
_ROUNDER = 1.5 * 2**52
_LARGEST_ANGLE = 1e7


@kernel
def _shifted_sine(values: Vector, half_turns: float) -> bool:
    """Replace each x by sin(x + half_turns·π), to within 3e-16, unless one is too large."""
    too_large = 0
    for i in range(len(values)):
        too_large += not abs(values[i]) < _LARGEST_ANGLE
    for i in range(0 if too_large else len(values)):
        k = (values[i] * (1 / math.pi) + half_turns + _ROUNDER) - _ROUNDER
        turns = k - half_turns
        x = values[i] - turns * _PI[0] - turns * _PI[1] - turns * _PI[2]
        series = 0.0
        for coefficient in _TAYLOR:
            series = series * (x * x) + coefficient
        odd = abs(k - 2 * ((0.5 * k + _ROUNDER) - _ROUNDER))
        values[i] = (1 - 2 * odd) * (x + x * (x * x * series))
    return not too_large


def _replacing(exact: Callable[..., Any], half_turns: float) -> Callable[..., None]:
    def fast(angles: Floats, out: Floats) -> None:
        np.copyto(out, angles)
        if not _shifted_sine(out, half_turns):
            exact(out, out=out)

    return fast


FASTER = {np.sin: _replacing(np.sin, 0.0), np.cos: _replacing(np.cos, 0.5)}
