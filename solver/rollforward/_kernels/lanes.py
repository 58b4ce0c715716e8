"""A SIMD vector for numba, which holds the same node of LANES different blocks.

Gauss-Seidel is a recurrence along each row, and a tetrahedron's rows are short, so a compiler
vectorises neither. Across blocks there is no dependence, and every vector is full.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from rollforward._arrays import Floats, Ints

LANES = 4


class Lanes(Protocol):
    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(64)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(result: Any, emit: Callable[..., Any]) -> Any:
    """A function for compiled code. `emit` gets arrays as pointers, and integers as 64 bits."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def lower(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Integer):
                return context.cast(builder, value, kind, types.int64)
            return value

        emitted = emit(builder, *map(lower, signature.args, values))
        return context.get_dummy_value() if result is types.none else emitted

    typers: dict[int, Callable[..., Any]] = {
        1: lambda _, a: (result(a), generate),
        2: lambda _, a, b: (result(a, b), generate),
        3: lambda _, a, b, c: (result(a, b, c), generate),
        4: lambda _, a, b, c, d: (result(a, b, c, d), generate),
    }
    return intrinsic(typers[emit.__code__.co_argcount - 1])


def _row(builder: Any, data: Any, row: Any, lane: int = 0) -> Any:
    return builder.gep(data, [builder.add(builder.mul(row, _INDEX(LANES)), _INDEX(lane))])


def _slot(builder: Any, values: Any, slots: Any, row: Any, lane: int) -> Any:
    return builder.gep(
        values, [builder.zext(builder.load(_row(builder, slots, row, lane)), _INDEX)]
    )


def _vector(builder: Any, scalars: list[Any]) -> Any:
    vector = _VECTOR(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, _INDEX(lane))
    return vector


def _load(builder: Any, data: Any, row: Any) -> Any:
    return builder.load(builder.bitcast(_row(builder, data, row), _VECTOR.as_pointer()), align=8)


def _store(builder: Any, data: Any, row: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(_row(builder, data, row), _VECTOR.as_pointer()), align=8)


def _splat(builder: Any, scalar: Any) -> Any:
    return _vector(builder, [scalar] * LANES)


def _gather(builder: Any, values: Any, slots: Any, row: Any) -> Any:
    places = [_slot(builder, values, slots, row, lane) for lane in range(LANES)]
    return _vector(builder, [builder.load(place) for place in places])


def _scatter_add(builder: Any, values: Any, slots: Any, row: Any, value: Any) -> None:
    places = [_slot(builder, values, slots, row, lane) for lane in range(LANES)]
    # One lane after the other, since two blocks may share the node.
    for lane, place in enumerate(places):
        term = builder.extract_element(value, _INDEX(lane))
        builder.store(builder.fadd(builder.load(place), term), place)


def _prefetch(builder: Any, data: Any, row: Any) -> None:
    byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(hint, [builder.bitcast(_row(builder, data, row), byte), word(0), word(2), word(1)])


prefetch = cast(Callable[[Floats, int], None], _instruction(types.none, _prefetch))
"""Ask for array[row] to be brought into the cache. The row need not exist."""
load = cast(Callable[[Floats, int], Lanes], _instruction(_lanes, _load))
"""array[row], of a contiguous array with LANES columns."""
store = cast(Callable[[Floats, int, Lanes], None], _instruction(types.none, _store))
splat = cast(Callable[[float], Lanes], _instruction(_lanes, _splat))
"""The same number in every lane."""
gather = cast(Callable[[Floats, Ints, int], Lanes], _instruction(_lanes, _gather))
"""values[slots[row]]"""
scatter_add = cast(
    Callable[[Floats, Ints, int, Lanes], None], _instruction(types.none, _scatter_add)
)


def _define(operation: Callable[..., Any], name: str) -> None:
    apply = _instruction(
        _lanes, lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])
    )

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda a, b: apply(a, b)) if a == b == _lanes else None

    overload(operation, jit_options={"forceinline": True})(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
