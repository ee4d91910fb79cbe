"""The one way that this package compiles: on first use, cached on disk, and without the GIL."""

from collections.abc import Callable
from typing import Any

from numba import njit

from bankucb._support.numba_cache import guard_numba_cache, imports_digest

_CAN_CACHE = guard_numba_cache()


def allocating(function: Callable[..., Any]) -> Any:
    """A compiled function that may make arrays."""
    return _compile(function)


def kernel(function: Callable[..., Any]) -> Any:
    """One that makes none, which spares an atomic reference count on each array passed."""
    return _compile(function, _nrt=False, forceinline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel for inner loops, where passing its arrays would cost more than its work."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    imports_digest(function.__module__)  # now, since a file may be edited before the first call
    return njit(cache=_CAN_CACHE, nogil=True, error_model="numpy", **options)(function)
