"""Importing pynndescent so that it compiles for one thread, which is all that our graphs use.

Most of its compile time goes on Numba's parallel loops. It has no setting to leave them out, so
its decorators are amended while it is imported.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from inspect import isfunction
from typing import Any

import numba


def import_for_one_thread(package: str) -> None:
    """A package that the program has imported already is left as it is."""
    if package in sys.modules:
        return
    njit = numba.njit
    numba.njit = partial(_serial_njit, njit, package)  # type: ignore[assignment]
    try:
        import_module(package)
    finally:
        numba.njit = njit


def _serial_njit(njit: Callable[..., Any], package: str, *args: Any, **options: Any) -> Any:
    if args and isfunction(args[0]):  # used bare, as @njit
        return _serial_njit(njit, package, **options)(args[0])

    def decorate(function: Any) -> Any:
        if function.__module__.partition(".")[0] != package:
            return njit(*args, **options)(function)
        # Cache files are named after the function, and other programs want the parallel code.
        function.__qualname__ = f"one_thread.{function.__qualname__}"
        # Outside a parallel loop, Numba cannot narrow this count, an array's length, to 32 bits.
        types = {k: kind for k, kind in options.get("locals", {}).items() if k != "max_updates"}
        return njit(*args, **options | {"parallel": False, "locals": types})(function)

    return decorate
