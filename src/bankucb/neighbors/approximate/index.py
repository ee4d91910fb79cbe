"""The approximate index: ask a pynndescent graph for more neighbours until the k rule stops."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.compile_notice import announcing_compiles
from bankucb.neighbors.approximate.graph import Graph
from bankucb.neighbors.base import Neighborhoods
from bankucb.neighbors.exact.index import ExactIndex, load_kernels
from bankucb.neighbors.rule import Proposals, Rulings, apply_rule
from bankucb.neighbors.settings import IndexSettings

_PROPOSALS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Search:
    found: Neighborhoods
    by_exact: Bools  # the queries that were handed to exact search
    n_true: Ints  # neighbours within the radii that the caller gave


class ApproximateIndex:
    """Finds neighbourhoods in a graph built by NN-descent (Dong, Charikar and Li, 2011).

    It hands a query to exact search if the arm is small, if k nears n, or if the graph runs out.
    `search` tells which queries those were:

    >>> index = ApproximateIndex(IndexSettings("nndescent"), seed=0)
    >>> index.add(np.array([[1.0], [2.0], [3.0]]), rewards=np.array([10.0, 20.0, 30.0]))
    >>> search = index.search(np.array([[0.0]]), budget=10)
    >>> search.found.k, search.by_exact
    (array([2]), array([ True]))
    """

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
        """As `query`. Given the true squared radii, it also counts the true neighbours found."""
        n_rows = len(queries)
        true_squares = np.zeros(n_rows) if true_squares is None else true_squares
        result = Search(
            Neighborhoods.empty(n_rows), np.ones(n_rows, bool), np.zeros(n_rows, np.int64)
        )
        if (graph := self._current_graph()) is not None and graph.density is not None:
            widths = np.full(n_rows, graph.density.first_width(budget))
            widest = self._settings.widest_query(len(graph), queries.shape[1])
            while (width := widths.min(initial=np.inf)) <= widest:
                rows = np.flatnonzero(widths == width)[: max(1, int(_PROPOSALS_AT_ONCE / width))]
                proposed = graph.propose(queries[rows], int(width))
                found, reach, n_true = self._apply_rule(
                    graph, queries[rows], proposed, budget, true_squares[rows]
                )
                result.found.put(rows, found)
                result.n_true[rows] = n_true
                ran_out = (proposed < 0).any(axis=1)
                # The rule has stopped if it failed among the proposals, or must at the next point.
                has_stopped = (found.squared_radius < reach) | ((found.k + 1) * reach > budget)
                result.by_exact[rows] = ran_out | ~has_stopped
                wider = graph.density.next_widths(int(width), found.k, reach, budget)
                widths[rows] = np.where(ran_out | has_stopped, np.inf, wider)
        rows = np.flatnonzero(result.by_exact)
        result.found.put(rows, self.exact.query(queries[rows], budget))
        result.n_true[rows] = result.found.k[rows]
        return result

    def _current_graph(self) -> Graph | None:
        if self._graph is None and self.uses_graph:
            points = self.exact.observations.contexts[: self._n_linked]
            self._graph = Graph(points, self._settings, self._seed)
        return self._graph

    def _apply_rule(
        self, graph: Graph, queries: Floats, proposed: Ints, budget: float, true_squares: Floats
    ) -> tuple[Neighborhoods, Floats, Ints]:
        points, rewards = self.exact.observations.contexts, self.exact.observations.rewards
        found = Neighborhoods.empty(len(queries))
        reach, n_true = np.empty(len(queries)), np.empty(len(queries), np.int64)
        scratch = np.empty(len(points)), np.empty(len(points), np.int64)
        given = Proposals(points, rewards, graph.next_twin, queries, proposed, true_squares)
        out = Rulings(found.k, found.squared_radius, found.reward_sum, reach, n_true)
        apply_rule(given, float(budget), scratch, out)
        return found, reach, n_true


def new_indexes(
    n_arms: int, settings: IndexSettings, seed: int, n_jobs: int
) -> list[ApproximateIndex]:
    """One index an arm. Each searches exactly for as long as `settings` wants no graph."""
    seeds = np.random.SeedSequence(seed).spawn(1)[0].generate_state(n_arms)
    n_threads = _count_threads(n_jobs)
    return [ApproximateIndex(settings, int(arm_seed), n_threads) for arm_seed in seeds]


@cache
def warm_up(index_name: str) -> None:
    """Compile, or load from disk, the code that this index starts with."""
    with announcing_compiles(
        "Compiling the exact index. This takes a moment, once an installation."
    ):
        load_kernels()
    if index_name == "nndescent":
        points = np.random.default_rng(0).random((200, 2))
        index = ApproximateIndex(IndexSettings(index_name), seed=0)
        index.add(points, np.zeros(len(points)))
        index.query(points[:1], budget=0.01)


def _count_threads(n_jobs: int) -> int:
    if n_jobs > 0:
        return n_jobs
    from joblib import cpu_count  # unlike os.cpu_count, it respects a container's limits

    return max(1, cpu_count() + 1 + n_jobs)
