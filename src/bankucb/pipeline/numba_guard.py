"""Guarding the Numba cache of a user's policy, without loading Numba in runs that never use it.

A policy's `@njit(cache=True)` acts while its module is imported, so the guard must be in place as
soon as Numba is.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from bankucb._support.imports import add_before_path_finder

_GUARD = "bankucb._support.numba_cache"


def guard_numba_once_imported() -> None:
    """Make Numba recompile stale or damaged cached code, without importing Numba for it.

    This takes effect now if Numba is loaded, or else when it is imported.
    """
    if "numba" in sys.modules:
        _guard()
    else:
        add_before_path_finder(_NumbaFinder())


class _NumbaFinder:
    """An import hook that, once Numba is imported, makes it recompile stale or damaged caches."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "numba" else None
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_and_guard(module: ModuleType) -> None:
                load(module)
                if _GUARD not in sys.modules:  # otherwise the guard itself is importing Numba
                    _guard()

            spec.loader.exec_module = load_and_guard  # type: ignore[method-assign]
        return spec


def _guard() -> None:
    from bankucb._support.numba_cache import guard_numba_cache

    guard_numba_cache()
