"""The one way that this package compiles a function."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

KERNEL_FILES = (
    *("_support/compiled", "neighbors/frame", "neighbors/rule"),
    *(f"neighbors/exact/{name}" for name in ("search", "simd", "tree", "walk")),
)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL. A kernel allocates nothing."""
    return _compile(function, forceinline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel for inner loops, where passing its arrays would cost more than its work."""
    return _compile(function, forceinline=True)


def _compile(function: Callable[..., Any], forceinline: bool) -> Any:
    # Numba notices edits to a function's own file only, and would keep a stale copy of a callee
    # from another. It names cache files after the function, so the name carries all the sources.
    function.__qualname__ += f"_{_sources_digest()}"
    # Without Numba's runtime there is no atomic reference count on each array passed.
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": forceinline, "_nrt": False}
    return njit(cache=True, nogil=True, **options)(function)


@cache
def _sources_digest() -> str:
    sources = ((Path(__file__).parents[1] / f"{name}.py").read_bytes() for name in KERNEL_FILES)
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]
