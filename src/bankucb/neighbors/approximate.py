"""The approximate index: ask a pynndescent graph for more neighbours until the k rule stops."""

import math
from dataclasses import dataclass

import numpy as np

from bankucb.arrays import Bools, Floats, Ints
from bankucb.neighbors.base import Neighborhoods
from bankucb.neighbors.exact import ExactIndex
from bankucb.neighbors.graph import Graph
from bankucb.neighbors.rule import apply_rule
from bankucb.neighbors.settings import IndexSettings

_FIRST_WIDTH = 16
_MARGIN = 1.15  # ask for a little more than the predicted k, since asking again costs it all again
_STEPS_PER_DOUBLING = 4  # widths come from a ladder, so that many rows share each
_PROPOSALS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Search:
    found: Neighborhoods
    by_exact: Bools  # the queries that were handed to exact search
    n_true: Ints  # neighbours within the radii that the caller gave


class ApproximateIndex:
    """Hands a query to exact search if the arm is small, if k nears n, or if the graph runs out."""

    def __init__(self, settings: IndexSettings, seed: int, n_threads: int = 1) -> None:
        self.exact = ExactIndex(n_threads)
        self._settings = settings
        self._seed = seed
        self._n_linked = 0  # how many points the graph should hold; each query scans the rest
        self._graph: Graph | None = None

    @property
    def uses_graph(self) -> bool:
        return self._n_linked > 0

    def add(self, points: Floats, rewards: Floats) -> None:
        self.exact.add(points, rewards)
        n_points, n_linked = len(self.exact.observations), self._n_linked
        is_stale = n_points - n_linked > min(n_linked // 8, 16 * math.isqrt(n_linked))
        if is_stale and self._settings.wants_graph(n_points, points.shape[1]):
            self._n_linked, self._graph = n_points, None

    def query(self, queries: Floats, budget: float) -> Neighborhoods:
        if not self.uses_graph:
            return self.exact.query(queries, budget)
        return self.search(queries, budget).found

    def search(self, queries: Floats, budget: float, true_squares: Floats | None = None) -> Search:
        n_rows = len(queries)
        true_squares = np.zeros(n_rows) if true_squares is None else true_squares
        result = Search(Neighborhoods.empty(n_rows), np.ones(n_rows, bool), np.zeros(n_rows, int))
        widths = np.full(n_rows, float(_FIRST_WIDTH))
        while (width := widths.min(initial=np.inf)) <= self._n_linked // 2:
            waiting = np.flatnonzero(widths == width)
            step = max(1, _PROPOSALS_AT_ONCE // int(width))
            for start in range(0, len(waiting), step):
                rows = waiting[start : start + step]
                widths[rows] = self._try(int(width), queries, rows, budget, true_squares, result)
        rows = np.flatnonzero(result.by_exact)
        result.found.put(rows, self.exact.query(queries[rows], budget))
        result.n_true[rows] = result.found.k[rows]
        return result

    def _try(
        self,
        width: int,
        queries: Floats,
        rows: Ints,
        budget: float,
        true_squares: Floats,
        result: Search,
    ) -> Floats:
        """Search at one width. Gives each row's next width, infinite if the graph is done with it."""
        points, rewards = self.exact.observations.points, self.exact.observations.rewards
        if self._graph is None:
            self._graph = Graph(points[: self._n_linked], self._settings, self._seed)
        queries, n_rows = queries[rows], len(rows)
        proposed = self._graph.propose(queries, width)
        found = Neighborhoods.empty(n_rows)
        reach, n_true = np.empty(n_rows), np.empty(n_rows, np.int64)
        room = width + len(points) - self._n_linked
        apply_rule(
            points,
            rewards,
            self._n_linked,
            queries,
            proposed,
            float(budget),
            true_squares[rows],
            (np.empty(room), np.empty(room, np.int64)),
            (found.k, found.squared_radius, found.reward_sum, reach, n_true),
        )
        result.found.put(rows, found)
        result.n_true[rows] = n_true
        # Done once the rule has failed at the farthest proposed distance, or will at the next point.
        has_stopped = (found.squared_radius < reach) | ((found.k + 1) * reach > budget)
        result.by_exact[rows] = ~has_stopped
        is_done = has_stopped | (proposed < 0).any(axis=1)
        return np.where(is_done, np.inf, _next_widths(width, reach, budget, points.shape[1]))


def _next_widths(width: int, squared_reach: Floats, budget: float, dim: int) -> Floats:
    """Predict k as if the points were evenly spread, but grow by a step to 16 times at once."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        growth = (budget / (width * squared_reach)) ** (dim / (dim + 2))
    wanted = width * np.fmax(np.fmin(_MARGIN * growth, 16), _MARGIN)
    return np.ceil(2 ** (np.ceil(_STEPS_PER_DOUBLING * np.log2(wanted)) / _STEPS_PER_DOUBLING))
