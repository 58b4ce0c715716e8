"""How a few LLVM instructions become a function that kernels can call."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

INDEX = ir.IntType(64)


def nothing(*arguments: Any) -> Any:
    return types.none


def instruction(result: Callable[..., Any], emit: Callable[..., Any]) -> Any:
    """`result` gives the numba type from those of the arguments.

    `emit` gets a builder, then arrays as pointers, and integers as 64 bits.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def lower(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Integer):
                return context.cast(builder, value, kind, types.int64)
            return value

        emitted = emit(builder, *map(lower, signature.args, values))
        return context.get_dummy_value() if result is nothing else emitted

    def typed(*arguments: Any) -> tuple[Any, Callable[..., Any]]:
        return result(*arguments)(*arguments), generate

    typers: dict[int, Callable[..., Any]] = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
    }
    return intrinsic(typers[emit.__code__.co_argcount - 1])
