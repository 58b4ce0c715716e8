"""An expression as a short program of NumPy operations, each on a few cached arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rollforward._arrays import Floats
from rollforward._formula.algebra import Node
from rollforward._formula.functions import OPERATIONS, VARIABLES

Replacements = Mapping[Any, Callable[..., Any]]
"""Other versions of some of NumPy's operations."""
_POWERS: dict[float, Callable[..., Any]] = {2.0: np.square, 0.5: np.sqrt, -1.0: np.reciprocal}


class _Slot(NamedTuple):
    """An array: an input, or the result of a step."""

    number: int


_Step = tuple[Callable[..., Any], tuple[_Slot | float, ...]]


class _Translation:
    """The steps that compute an expression, none of them twice."""

    def __init__(self, parts: Mapping[int, Node], given: Sequence[int]) -> None:
        self.inputs = len(VARIABLES) + len(given)
        self.steps: dict[_Step, _Slot] = {}
        self._values: dict[int, _Slot | float] = {
            part: _Slot(number) for number, part in enumerate(given, len(VARIABLES))
        }
        expression = max(parts)
        needed = {expression}
        for part in reversed(list(parts)):
            if part in needed and part not in given:
                needed.update(parts[part].operands)
        for part in sorted(needed.difference(given)):
            self._values[part] = self._translate(parts[part])
        if not self.steps:
            self._emit(np.positive, self._values[expression])

    def _emit(self, operation: Callable[..., Any], *arguments: _Slot | float) -> _Slot:
        return self.steps.setdefault((operation, arguments), _Slot(self.inputs + len(self.steps)))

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


def _share_arrays(steps: dict[_Step, _Slot], inputs: int) -> list[tuple[_Step, int]]:
    """Renumber the slots, so that a step writes over a result that nothing reads any more."""
    last_read = {
        argument: result
        for (_, arguments), result in steps.items()
        for argument in arguments
        if isinstance(argument, _Slot) and argument.number >= inputs
    }
    homes: dict[_Slot | float, _Slot] = {}
    free: list[_Slot] = []
    program = []
    count = inputs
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


class Program:
    """Its inputs are x, y and z, and then the values of the parts that are `given`."""

    def __init__(
        self, parts: Mapping[int, Node], given: Sequence[int], replacements: Replacements
    ) -> None:
        translation = _Translation(parts, given)
        steps = _share_arrays(translation.steps, translation.inputs)
        self.operations = [operation.__name__ for (operation, _), _ in steps]
        self.temporaries = max(target for _, target in steps) + 1 - translation.inputs
        read = {it.number for (_, used), _ in steps for it in used if isinstance(it, _Slot)}
        self.axes = [axis for axis in range(len(VARIABLES)) if axis in read]
        """The coordinates that it reads."""
        self._steps = [
            (replacements.get(operation, operation), arguments, target)
            for (operation, arguments), target in steps
        ]

    def run(self, slots: list[Floats], out: Floats) -> None:
        """`slots` are the inputs, and then room for the temporaries."""
        slots[self._steps[-1][2]] = out
        with np.errstate(all="ignore"):
            for operation, arguments, target in self._steps:
                given = [slots[it.number] if isinstance(it, _Slot) else it for it in arguments]
                operation(*given, out=slots[target])
