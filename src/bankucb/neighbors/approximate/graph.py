"""Everything that touches pynndescent, which is imported only when a graph is first needed."""

import os
import threading
import warnings
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compile_notice import announcing_compiles
from bankucb._support.numba_cache import guard_numba_cache
from bankucb.neighbors.approximate.density import Density
from bankucb.neighbors.approximate.one_thread import import_for_one_thread
from bankucb.neighbors.frame import Frame, Singles
from bankucb.neighbors.settings import IndexSettings

COMPILE_NOTICE = (
    "Compiling pynndescent for approximate search, once an installation. Allow a few minutes."
)
# The versions whose every path was tried so. Any other is compiled as it comes, which is slower.
_COMPILES_FOR_ONE_THREAD = ("0.8.0",)

# pynndescent keeps scratch space in each graph, and Numba's `workqueue` layer allows one user.
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class Graph:
    """A neighbour graph. It runs on one thread, since pynndescent is repeatable only so.

    Points that are equal in float32 share one vertex. Otherwise they would link only to each
    other, and a search that began among them could never leave.
    """

    def __init__(self, points: Floats, settings: IndexSettings, seed: int) -> None:
        self._frame = Frame.around(points)
        self._epsilon = settings.epsilon
        placed = self._frame.place(points)
        self._vertices, self.next_twin = _twins(placed)
        self.density: Density | None = None  # None if too few points differ for a graph
        if len(self._vertices) >= settings.min_points:
            load_pynndescent()
            with _lock, announcing_compiles(COMPILE_NOTICE):  # some sizes have code of their own
                self._graph = _build(placed[self._vertices], settings.n_neighbors, seed)
            self.density = Density.of(self._graph.neighbor_graph[1], self._frame, points.shape[1])

    def __len__(self) -> int:
        return len(self._vertices)

    def propose(self, queries: Floats, width: int) -> Ints:
        """The first twins of about the `width` nearest vertices, padded with -1: (n, width)."""
        found = np.empty((len(queries), width), np.int64)
        distances = np.empty((len(queries), width), np.float32)
        placed = self._frame.place(queries)[:, None]
        # The rows of one call share a random stream, so each would depend on those before it.
        with _lock:
            for row, query in enumerate(placed):
                found[row], distances[row] = self._graph.query(query, width, self._epsilon)
        # pynndescent pads with a real vertex's number, at an infinite distance.
        return np.where(np.isinf(distances), -1, self._vertices[found])


def _twins(points: Singles) -> tuple[Ints, Ints]:
    """The first of each set of equal points, and for each point the next equal one or -1."""
    rows = points.view(np.dtype((np.void, points[0].nbytes))).ravel()
    order = np.argsort(rows, kind="stable")
    in_order = rows[order]
    repeats = in_order[1:] == in_order[:-1]
    next_twin = np.full(len(points), -1)
    next_twin[order[:-1][repeats]] = order[1:][repeats]
    return np.sort(order[np.append(True, ~repeats)]), next_twin


@cache
def load_pynndescent() -> None:
    """Import pynndescent and run each step once. The first time ever, that compiles it."""
    points = np.random.default_rng(0).random((300, 2), np.float32)
    guard_numba_cache()
    with _lock, announcing_compiles(COMPILE_NOTICE):
        if version("pynndescent") in _COMPILES_FOR_ONE_THREAD:
            import_for_one_thread("pynndescent", deferred=["pynndescent.rp_trees"])
        _build(points, n_neighbors=10, seed=0).query(points[:1])


def _build(points: Singles, n_neighbors: int, seed: int) -> Any:
    from pynndescent import NNDescent

    n_neighbors = min(n_neighbors, len(points) - 1)
    with warnings.catch_warnings():
        # A matter of recall, which the audit measures.
        warnings.filterwarnings("ignore", "Failed to correctly find n_neighbors")
        graph = NNDescent(points, n_neighbors=n_neighbors, random_state=seed, n_jobs=1)
        graph.prepare()
    return graph
