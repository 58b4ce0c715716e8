"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba

from rollforward._kernels.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which are atomic and slow.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if hint in _SCALARS:
        return _SCALARS[hint]
    return numba.types.NamedTuple(_numba_types(hint), hint)


def _numba_types(annotated: Any) -> list[Any]:
    hints = get_type_hints(annotated, include_extras=True)
    return [_numba_type(hint) for name, hint in hints.items() if name != "return"]


def kernel(function: Function) -> Function:
    """Compile for the annotated types, or load from the cache, at import: never inside a timing."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    compiled.compile(tuple(_numba_types(function)))
    compiled.disable_compile()
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A piece of a kernel, which Python never calls."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
