"""Everything that touches pynndescent, which is imported only when a graph is first needed."""

import os
import sys
import threading
import warnings
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bankucb._support.compile_notice import announcing_compiles
from bankucb._support.console import note_once
from bankucb._support.numba_cache import guard_numba_cache
from bankucb.neighbors.approximate.one_thread import import_for_one_thread, undo_import
from bankucb.neighbors.frame import Singles

COMPILE_NOTICE = (
    "Compiling pynndescent for approximate search, once an installation. Allow a minute or two."
)
_SELDOM_USED = ("pynndescent.distances", "pynndescent.rp_trees")
_UNAMENDED = (
    "pynndescent could not be compiled without its parallel loops here, so it is compiled as it "
    "comes, which takes longer."
)
# The versions whose every path was tried so. Any other is compiled as it comes, which is slower.
_COMPILES_FOR_ONE_THREAD = ("0.8.0",)

# Numba's `workqueue` threading layer aborts if two threads use it at once.
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def nearest_neighbors(
    points: Singles, n_neighbors: int, seed: int
) -> tuple[NDArray[np.int32], float]:
    """Return each point's approximate nearest neighbours, and the shortest distance to any.

    A row starts with the point itself, goes from near to far, and is padded with -1. The work is
    done on one thread, since pynndescent is repeatable only so.
    """
    n_neighbors = min(n_neighbors, len(points) - 1)
    with _lock, announcing_compiles(COMPILE_NOTICE):  # some sizes have code of their own
        try:
            neighbors, distances = _neighbor_graph(points, n_neighbors, seed)
        except MemoryError:
            raise
        except Exception:  # our amendments may not suit this Numba, and can fail in any way
            if not undo_import("pynndescent"):
                raise
            note_once(_UNAMENDED)
            import_module("pynndescent")
            neighbors, distances = _neighbor_graph(points, n_neighbors, seed)
    return np.ascontiguousarray(neighbors, np.int32), float(distances[:, 1].min())


def _neighbor_graph(points: Singles, n_neighbors: int, seed: int) -> Any:
    guard_numba_cache()
    if "pynndescent" not in sys.modules and version("pynndescent") in _COMPILES_FOR_ONE_THREAD:
        import_for_one_thread("pynndescent", deferred=_SELDOM_USED)
    from pynndescent import NNDescent

    with warnings.catch_warnings():
        # A matter of recall, which the spot check measures.
        warnings.filterwarnings("ignore", "Failed to correctly find n_neighbors")
        return NNDescent(
            points, n_neighbors=n_neighbors, random_state=seed, n_jobs=1
        ).neighbor_graph
