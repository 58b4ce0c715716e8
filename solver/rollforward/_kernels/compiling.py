"""How kernels are compiled and cached."""

import threading
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
from numba.core.caching import FunctionCache

from rollforward._kernels.cache import cache_folder, is_cold

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which are atomic and slow.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_PIECE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
DOUBLE = object()
"""Annotates an argument that stays in double precision when the kernel's others do not."""
_WAS_COLD = is_cold()
_LOADING = threading.Lock()
_further: list[tuple[Any, tuple[Any, ...]]] = []


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it needs to compile, which doubles a start.

        That includes its run-time library, which no kernel calls.
        """
        return self._load_overload(sig, target_context)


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


def _compiled(function: Function, *, both: bool = False, robust: bool = False) -> Function:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        compiled = numba.njit(**_OPTIONS)(function)
        compiled._cache = _Cache(function)
    finally:
        numba.config.CACHE_DIR = usual
    for single in [False, True] if both else [False]:
        signature = tuple(_numba_types(function, single))
        if (single or robust) and not _WAS_COLD:
            _further.append((compiled, signature))
        else:
            _load(compiled, signature)
    return cast(Function, compiled)


def _load(compiled: Any, signature: tuple[Any, ...]) -> None:
    compiled.disable_compile(False)
    compiled.compile(signature)
    compiled.disable_compile()


def load_further_kernels() -> None:
    """Those that only a robust or mixed-precision solver calls. Others start sooner without."""
    with _LOADING:
        while _further:
            _load(*_further.pop())


def kernel(function: Function) -> Function:
    """Compile for the annotated types, or load from the cache, at import: never inside a timing."""
    return _compiled(function)


def kernel_in_both_precisions(function: Function) -> Function:
    """Once more for the second type of each annotation that has two."""
    return _compiled(function, both=True)


def robust_kernel(function: Function) -> Function:
    return _compiled(function, robust=True)


def robust_kernel_in_both_precisions(function: Function) -> Function:
    return _compiled(function, both=True, robust=True)


def inlined(function: Function) -> Function:
    """A piece of a kernel, which Python never calls."""
    return cast(Function, numba.njit(forceinline=True, **_PIECE, **_OPTIONS)(function))


def called(function: Function) -> Function:
    """A larger piece. Within one huge function, its loops would run short of registers."""
    return cast(Function, numba.njit(**_PIECE, **_OPTIONS)(function))
