"""Addresses within contiguous arrays. Unlike a slice, one fits a register and is never checked."""

from collections.abc import Callable
from typing import Any, Protocol, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils

from rollforward._kernels.instructions import instruction, nothing


class Pointer(Protocol):
    """An array will do too, and stands for its first element."""

    def __getitem__(self, index: int, /) -> Any: ...
    def __setitem__(self, index: int, value: Any, /) -> None: ...


def _pointer_into(array: Any, *_: Any) -> Any:
    return types.CPointer(array.dtype)


def _shifted(builder: Any, data: Any, elements: Any) -> Any:
    return builder.gep(data, [elements])


def _pinned(builder: Any, data: Any) -> Any:
    same = ir.FunctionType(data.type, [data.type])
    return builder.asm(same, "", "=r,0", [data], side_effect=False)


def _prefetch(builder: Any, data: Any, elements: Any) -> None:
    byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    address = builder.bitcast(builder.gep(data, [elements]), byte)
    builder.call(hint, [address, word(0), word(2), word(1)])


shifted = cast(Callable[[Pointer, int], Pointer], instruction(_pointer_into, _shifted))
"""So many elements further on."""
pinned = cast(Callable[[Pointer], Pointer], instruction(_pointer_into, _pinned))
"""The same address, with its origin hidden. LLVM then walks all rows of a loop with one index."""
prefetch = cast(Callable[[Pointer, int], None], instruction(nothing, _prefetch))
"""Ask for an element to be brought into the cache. It need not exist."""
