"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba

from rollforward._kernels.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which are atomic and slow.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_PIECE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
DOUBLE = object()
"""Annotates an argument that stays in double precision when the kernel's others do not."""


def _numba_type(hint: Any, single: bool) -> Any:
    if get_origin(hint) is Annotated:
        base, *types = get_args(hint)
        if types[-1] is DOUBLE:
            return types[0] if len(types) > 1 else _numba_type(base, single=False)
        return types[-1 if single else 0]
    if hint in _SCALARS:
        return _SCALARS[hint]
    return numba.types.NamedTuple(_numba_types(hint, single), hint)


def _numba_types(annotated: Any, single: bool) -> list[Any]:
    hints = get_type_hints(annotated, include_extras=True)
    return [_numba_type(hint, single) for name, hint in hints.items() if name != "return"]


def _compiled(function: Function, precisions: list[bool]) -> Function:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    for single in precisions:
        compiled.compile(tuple(_numba_types(function, single)))
    compiled.disable_compile()
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile for the annotated types, or load from the cache, at import: never inside a timing."""
    return _compiled(function, [False])


def kernel_in_both_precisions(function: Function) -> Function:
    """Once more for the second type of each annotation that has two."""
    return _compiled(function, [False, True])


def inlined(function: Function) -> Function:
    """A piece of a kernel, which Python never calls."""
    return cast(Function, numba.njit(forceinline=True, **_PIECE, **_OPTIONS)(function))


def called(function: Function) -> Function:
    """A larger piece. Within one huge function, its loops would run short of registers."""
    return cast(Function, numba.njit(**_PIECE, **_OPTIONS)(function))
