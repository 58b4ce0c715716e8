"""An expression as a short program of NumPy operations, each on a few cached arrays."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rollforward._arrays import Floats
from rollforward._errors import ScenarioError
from rollforward._formula.algebra import Algebra, Node
from rollforward._formula.functions import OPERATIONS, VARIABLES

_CHUNK = 8192
_POWERS: dict[float, Callable[..., Any]] = {2.0: np.square, 0.5: np.sqrt, -1.0: np.reciprocal}


class _Slot(NamedTuple):
    """An array: x, y or z, or the result of a step."""

    number: int


_Step = tuple[Callable[..., Any], tuple[_Slot | float, ...]]


class _Translation:
    """The steps that compute an expression, none of them twice."""

    def __init__(self, algebra: Algebra, expression: int) -> None:
        self.steps: dict[_Step, _Slot] = {}
        self._values: dict[int, _Slot | float] = {}
        for part in algebra.parts(expression):
            self._values[part] = self._translate(algebra.nodes[part])
        if not self.steps:
            self._emit(np.positive, self._values[expression])

    def _emit(self, operation: Callable[..., Any], *arguments: _Slot | float) -> _Slot:
        return self.steps.setdefault((operation, arguments), _Slot(3 + len(self.steps)))

    def _translate(self, node: Node) -> _Slot | float:
        if node.kind in VARIABLES:
            return _Slot(VARIABLES.index(node.kind))
        operands = [self._values[operand] for operand in node.operands]
        if node.kind in OPERATIONS:
            return self._emit(OPERATIONS[node.kind].apply, *operands)
        weigh, join = (self._scale, np.add) if node.kind == "sum" else (self._raise, np.multiply)
        items = list(map(weigh, operands, node.weights))
        if node.offset or not items:
            items.append(node.offset)
        result = items[0]
        for item in items[1:]:
            result = self._emit(join, result, item)
        return result

    def _scale(self, term: _Slot | float, weight: float) -> _Slot | float:
        return term if weight == 1 else self._emit(np.multiply, term, weight)

    def _raise(self, base: _Slot | float, exponent: float) -> _Slot | float:
        if exponent in _POWERS:
            return self._emit(_POWERS[exponent], base)
        return base if exponent == 1 else self._emit(np.power, base, exponent)


def _share_arrays(steps: dict[_Step, _Slot]) -> list[tuple[_Step, int]]:
    """Renumber the slots, so that a step writes over a result that nothing reads any more."""
    last_read = {
        argument: result
        for (_, arguments), result in steps.items()
        for argument in arguments
        if isinstance(argument, _Slot) and argument.number >= 3
    }
    homes: dict[_Slot | float, _Slot] = {}
    free: list[_Slot] = []
    program = []
    count = 3
    for (operation, arguments), result in steps.items():
        spent = (a for a in arguments if isinstance(a, _Slot) and last_read.get(a) == result)
        free += [homes[argument] for argument in dict.fromkeys(spent)]
        if not free:
            free.append(_Slot(count))
            count += 1
        homes[result] = free.pop()
        step = (operation, tuple(homes.get(argument, argument) for argument in arguments))
        program.append((step, homes[result].number))
    return program


class Formula:
    """A function of x, y and z, under the scenario key that is to blame for it."""

    def __init__(self, key: str, algebra: Algebra, expression: int, subject: str = "it") -> None:
        self.key = key
        self.constant = algebra.value(expression)
        """The value, where it is the same everywhere."""
        self.parts = {part: algebra.nodes[part] for part in algebra.parts(expression)}
        """All that it is made of, operands first and itself last."""
        self._subject = subject
        self._program = _share_arrays(_Translation(algebra, expression).steps)
        self._temporaries = max(target for _, target in self._program) - 2

    @property
    def operations(self) -> list[str]:
        """What each point costs."""
        return [operation.__name__ for (operation, _), _ in self._program]

    def using(self, replacements: Mapping[Any, Callable[..., Any]]) -> "Formula":
        """The same function, computed with other versions of some of NumPy's operations."""
        other = copy.copy(self)
        other._program = [
            ((replacements.get(operation, operation), arguments), target)
            for (operation, arguments), target in self._program
        ]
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
        scratch = np.empty((self._temporaries, min(_CHUNK, len(values))))
        with np.errstate(all="ignore"):
            for start in range(0, len(values), _CHUNK):
                chunk = [axis[start : start + _CHUNK] for axis in points]
                slots = [*chunk, *scratch[:, : len(chunk[0])]]
                slots[self._program[-1][1]] = values[start : start + _CHUNK]
                for (operation, arguments), target in self._program:
                    given = [slots[a.number] if isinstance(a, _Slot) else a for a in arguments]
                    operation(*given, out=slots[target])
        return values.reshape(axes[0].shape)
