"""A SIMD vector for numba, which holds the same node of several different blocks.

Gauss-Seidel is a recurrence along each row, and a tetrahedron's rows are short, so a compiler
vectorises neither. Across blocks there is no dependence, and every vector is full. It has LANES
doubles or twice as many singles, as the array has that it came from.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from rollforward._kernels.instructions import INDEX, instruction, nothing
from rollforward._kernels.pointers import Pointer

LANES = 4


class Lanes(Protocol):
    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, vector: ir.VectorType) -> None:
        super().__init__(name=name)
        self.vector = vector


register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
DOUBLES = _LanesType("Doubles", ir.VectorType(ir.DoubleType(), LANES))
SINGLES = _LanesType("Singles", ir.VectorType(ir.FloatType(), 2 * LANES))


def lanes_type(array: Any, *_: Any) -> Any:
    return SINGLES if array.dtype == types.float32 else DOUBLES


def vector_of(data: Any) -> Any:
    return (SINGLES if data.type.pointee == ir.FloatType() else DOUBLES).vector


def converted(builder: Any, value: Any, vector: Any) -> Any:
    """To a vector of the same length, in either precision."""
    if value.type == vector:
        return value
    return (builder.fpext if vector.element == ir.DoubleType() else builder.fptrunc)(value, vector)


def packed(builder: Any, doubles: list[Any], vector: Any) -> Any:
    value = ir.VectorType(ir.DoubleType(), vector.count)(ir.Undefined)
    for lane, scalar in enumerate(doubles):
        value = builder.insert_element(value, scalar, INDEX(lane))
    return converted(builder, value, vector)


def _row(builder: Any, data: Any, row: Any) -> Any:
    return builder.gep(builder.bitcast(data, vector_of(data).as_pointer()), [row])


def _load(builder: Any, data: Any, row: Any) -> Any:
    return builder.load(_row(builder, data, row), align=4)


def _store(builder: Any, data: Any, row: Any, value: Any) -> None:
    builder.store(value, _row(builder, data, row), align=4)


def _splat(builder: Any, data: Any, scalar: Any) -> Any:
    return packed(builder, [scalar] * vector_of(data).count, vector_of(data))


def _scale(builder: Any, scalar: Any, value: Any) -> Any:
    factor = packed(builder, [scalar] * value.type.count, value.type)
    return builder.fmul(factor, value, flags=["contract"])


def _half(builder: Any, data: Any, row: Any) -> Any:
    half = ir.VectorType(data.type.pointee, LANES).as_pointer()
    return builder.bitcast(_row(builder, data, row), half)


def _load_half(builder: Any, singles: Any, row: Any) -> Any:
    return converted(builder, builder.load(_half(builder, singles, row), align=4), DOUBLES.vector)


def _store_half(builder: Any, singles: Any, row: Any, value: Any) -> None:
    place = _half(builder, singles, row)
    builder.store(converted(builder, value, place.type.pointee), place, align=4)


lanes_in = cast(
    Callable[[Pointer], int],
    instruction(lambda _: types.int64, lambda _, data: INDEX(vector_of(data).count)),
)
load = cast(Callable[[Pointer, int], Lanes], instruction(lanes_type, _load))
"""array[row], of a contiguous array with a column for each lane."""
store = cast(Callable[[Pointer, int, Lanes], None], instruction(nothing, _store))
splat = cast(Callable[[Pointer, float], Lanes], instruction(lanes_type, _splat))
"""The same number in each of this array's lanes."""
load_half = cast(Callable[[Pointer, int], Lanes], instruction(lambda *_: DOUBLES, _load_half))
"""A row's first LANES values, as doubles: half a row of singles, or a whole one of doubles."""
store_half = cast(Callable[[Pointer, int, Lanes], None], instruction(nothing, _store_half))


def _define(operation: Callable[..., Any], left: type, emit: Callable[..., Any]) -> None:
    apply = instruction(lambda _, right: right, emit)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        fits = isinstance(a, left) and isinstance(b, _LanesType)
        return (lambda a, b: apply(a, b)) if fits else None

    overload(operation, jit_options={"forceinline": True})(choose)


_define(operator.add, _LanesType, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, _LanesType, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, _LanesType, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.mul, types.Float, _scale)
