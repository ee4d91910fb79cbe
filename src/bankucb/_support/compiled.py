"""The decorators that compile with Numba: on first use, cached on disk, and without the GIL."""

from collections.abc import Callable
from typing import Any

from numba import njit

from bankucb._support.numba_cache import guard_numba_cache, imports_digest

_CAN_CACHE = guard_numba_cache()


def allocating(function: Callable[..., Any]) -> Any:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates no arrays.

    That spares an atomic reference count on each array that it is passed.
    """
    return _compile(function, _nrt=False, forceinline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a `kernel` that is inlined into its callers.

    It is for inner loops, where passing the arrays would cost more than the work.
    """
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    imports_digest(function.__module__)  # now, since a file may be edited before the first call
    return njit(cache=_CAN_CACHE, nogil=True, error_model="numpy", **options)(function)
