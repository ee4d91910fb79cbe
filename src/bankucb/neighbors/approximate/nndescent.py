"""The use of pynndescent, which is imported only when a graph is first needed.

It is imported so that it compiles only what our graphs use. Most of its compile time goes on
parallel loops, while our graphs run on one thread, and on trees for other metrics, which it
compiles on import. It has no setting for either, so its decorators are amended while it is
imported.
"""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Collection
from importlib import import_module
from importlib.metadata import version
from inspect import isfunction
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from bankucb._support.compile_notice import announcing_compiles
from bankucb._support.console import note_once
from bankucb._support.numba_cache import guard_numba_cache
from bankucb.neighbors.base import Singles

_njit: Callable[..., Any] = numba.njit
_amended: set[str] = set()

COMPILE_NOTICE = (
    "Compiling pynndescent for approximate search, once an installation. Allow a minute or two."
)
_SELDOM_USED_MODULES = ("pynndescent.distances", "pynndescent.rp_trees")
_UNAMENDED_NOTICE = (
    "pynndescent could not be compiled without its parallel loops here, so it is compiled as it "
    "comes, which takes longer."
)
# The versions in which every path was tested with our amendments. Any other is compiled unamended,
# which is slower.
_COMPILES_FOR_ONE_THREAD = ("0.8.0",)

# Numba's `workqueue` threading layer aborts if two threads use it at once.
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def import_for_one_thread(package: str, deferred: Collection[str] = ()) -> None:
    """Import a package so that its Numba functions compile without parallel loops.

    A package that the program has imported already is left as it is. Functions of the `deferred`
    modules that declare their types are compiled when first needed.
    """
    if package in sys.modules:
        return

    def njit(*args: Any, **options: Any) -> Any:
        if args and isfunction(args[0]):  # used bare, as @njit
            return njit(**options)(args[0])

        def decorate(function: Any) -> Any:
            if function.__module__.partition(".")[0] != package:
                return _njit(*args, **options)(function)
            if args and function.__module__ in deferred:
                return _with_late_signatures(_serial(function, **options), *args)
            return _serial(function, *args, **options)

        return decorate

    _amended.add(package)
    original, numba.njit = numba.njit, njit
    try:
        import_module(package)
    finally:
        numba.njit = original


def undo_import(package: str) -> bool:
    """Forget a package that `import_for_one_thread` amended. Return whether there was one."""
    if package not in _amended:
        return False
    _amended.remove(package)
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
    return True


def _serial(function: Any, *args: Any, **options: Any) -> Any:
    """Wrap a function with `njit`, with parallel loops off and under its own cache name."""
    # Cache files are named after the function, and other programs want the parallel code.
    function.__qualname__ = f"one_thread.{function.__qualname__}"
    # Outside a parallel loop, Numba cannot narrow this count, an array's length, to 32 bits.
    types = {name: t for name, t in options.get("locals", {}).items() if name != "max_updates"}
    return _njit(*args, **options | {"parallel": False, "locals": types})(function)


def _with_late_signatures(dispatcher: Any, signatures: Any) -> Any:
    """Make a Numba function put off compiling its `signatures` until compiled code calls it.

    The same dispatcher is returned.
    """
    # This method is private to Numba: if it is gone, fail now and not later.
    original = dispatcher.get_call_template

    def get_call_template(*args: Any) -> Any:
        del dispatcher.get_call_template
        for signature in signatures if isinstance(signatures, list) else [signatures]:
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        return original(*args)

    dispatcher.get_call_template = get_call_template
    return dispatcher


def nearest_neighbors(
    points: Singles, n_neighbors: int, seed: int
) -> tuple[NDArray[np.int32], float]:
    """Return each point's approximate nearest neighbours, and the shortest distance to any.

    A row starts with the point itself, goes from near to far, and is padded with -1. The work is
    done on one thread, since pynndescent is repeatable only so.
    """
    n_neighbors = min(n_neighbors, len(points) - 1)
    with _lock, announcing_compiles(COMPILE_NOTICE):  # some sizes compile extra code
        try:
            neighbors, distances = _neighbor_graph(points, n_neighbors, seed)
        except MemoryError:
            raise
        except Exception:  # our amendments may not suit this Numba, and can fail in any way
            if not undo_import("pynndescent"):
                raise
            note_once(_UNAMENDED_NOTICE)
            import_module("pynndescent")
            neighbors, distances = _neighbor_graph(points, n_neighbors, seed)
    return np.ascontiguousarray(neighbors, np.int32), float(distances[:, 1].min())


def _neighbor_graph(points: Singles, n_neighbors: int, seed: int) -> Any:
    """Import pynndescent if need be, and return its neighbours and their distances."""
    guard_numba_cache()
    if "pynndescent" not in sys.modules and version("pynndescent") in _COMPILES_FOR_ONE_THREAD:
        import_for_one_thread("pynndescent", deferred=_SELDOM_USED_MODULES)
    from pynndescent import NNDescent

    with warnings.catch_warnings():
        # This warning is about recall, which the spot check measures.
        warnings.filterwarnings("ignore", "Failed to correctly find n_neighbors")
        return NNDescent(
            points, n_neighbors=n_neighbors, random_state=seed, n_jobs=1
        ).neighbor_graph
