"""A function of x, y and z that a scenario gives."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from rollforward._arrays import Floats
from rollforward._errors import ScenarioError
from rollforward._formula.algebra import Algebra
from rollforward._formula.program import Program, Replacements

_CHUNK = 8192


class Formula:
    """A function of x, y and z, under the scenario key that is to blame for it."""

    def __init__(self, key: str, algebra: Algebra, expression: int, subject: str = "it") -> None:
        self.key = key
        self.constant = algebra.value(expression)
        """The value, where it is the same everywhere."""
        self.parts = {part: algebra.nodes[part] for part in algebra.parts(expression)}
        """All that it is made of, operands first and itself last."""
        self._subject = subject
        self._program = Program(self.parts, (), {})

    @property
    def operations(self) -> list[str]:
        """What each point costs."""
        return self._program.operations

    def using(self, replacements: Replacements) -> "Formula":
        """The same function, computed with other versions of some of NumPy's operations."""
        other = copy.copy(self)
        other._program = Program(self.parts, (), replacements)
        return other

    def __call__(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Floats:
        """A new array of the values at these points. Raises ScenarioError if one is not finite."""
        values = self.unchecked(x, y, z)
        if not (finite := np.isfinite(values)).all():
            first = int(finite.argmin())
            point = ", ".join(f"{axis.flat[first]:.6g}" for axis in np.broadcast_arrays(x, y, z))
            what = "undefined" if np.isnan(values.flat[first]) else "infinite"
            raise ScenarioError(self.key, f"{self._subject} is {what} at (x, y, z) = ({point})")
        return values

    def at(self, points: Floats) -> Floats:
        """The same, for points whose last axis holds x, y and z."""
        return self(*np.moveaxis(points, -1, 0))

    def unchecked(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Floats:
        axes = np.broadcast_arrays(*(np.asarray(axis, np.float64) for axis in (x, y, z)))
        points = [axis.reshape(-1) for axis in axes]
        values = np.empty(axes[0].size)
        scratch = np.empty((self._program.temporaries, min(_CHUNK, len(values))))
        for start in range(0, len(values), _CHUNK):
            chunk = [axis[start : start + _CHUNK] for axis in points]
            slots = [*chunk, *scratch[:, : len(chunk[0])]]
            self._program.run(slots, values[start : start + _CHUNK])
        return values.reshape(axes[0].shape)
