"""The approximate index, which walks a pynndescent graph outwards until the k rule stops."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.neighbors.approximate.graph import build_graph, padded
from bankucb.neighbors.approximate.walk import Answers, Request, answer_queries, new_scratch
from bankucb.neighbors.base import Frame, Neighborhoods
from bankucb.neighbors.exact.tree import spatial_order
from bankucb.neighbors.settings import IndexSettings


@dataclass(frozen=True)
class Search:
    """The neighbourhoods of some queries, and how each was found."""

    found: Neighborhoods
    by_exact: Bools  # the queries that were handed to exact search
    n_true: Ints  # neighbours within the radii that the caller gave


class ApproximateIndex:
    """An index that searches a graph built by NN-descent (Dong, Charikar and Li, 2011)."""

    def __init__(self, points: Floats, settings: IndexSettings, seed: int) -> None:
        self._settings = settings
        self._frame = Frame.around(points)
        self._graph = build_graph(self._frame.place(points), settings, seed)

    def answer(
        self,
        points: Floats,
        rewards: Floats,
        queries: Floats,
        budget: float,
        true_squares: Floats,
        result: Search,
    ) -> None:
        """Find the queries' neighbours by graph search, and write what was found to `result`.

        Queries that the search gives up on stay marked in `result.by_exact`. `points` starts with
        those of the graph, and each query scans any that were added since.
        """
        frame, graph = self._frame, self._graph
        if graph is None:
            return
        placed, n_vertices = frame.place(queries), len(graph.positions)
        request = Request(
            points,
            rewards,
            np.ascontiguousarray(queries),
            padded(placed),
            frame.scale,
            budget,
            self._settings.epsilon,
            self._settings.widest_query(n_vertices, points.shape[1]),
            true_squares,
        )
        found = result.found
        out = Answers(
            found.k, found.squared_radius, found.reward_sum, result.n_true, result.by_exact
        )
        # Nearby queries in a row find their vertices in the cache. The order changes no answer.
        rows = spatial_order(placed)
        answer_queries(graph, request, rows, new_scratch(n_vertices, len(points)), out)
