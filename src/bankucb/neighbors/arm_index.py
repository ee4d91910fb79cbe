"""One arm's index, which sends each query to exact or to approximate search."""

import math
from functools import cache

import numpy as np

from bankucb._support.arrays import Floats
from bankucb._support.compile_notice import announcing_compiles
from bankucb.neighbors.approximate.index import ApproximateIndex, Search
from bankucb.neighbors.approximate.nndescent import COMPILE_NOTICE
from bankucb.neighbors.base import Neighborhoods
from bankucb.neighbors.exact.index import ExactIndex, load_kernels
from bankucb.neighbors.settings import IndexSettings


class ArmIndex:
    """An index of one arm's rounds, which searches exactly or approximately as `settings` ask.

    With `index="exact"` it only ever asks its `ExactIndex`. Otherwise it also builds an
    `ApproximateIndex`, but still searches exactly if the arm is small, or if k is too large a part
    of it. `search` tells which queries those were:

    >>> index = ArmIndex(IndexSettings("nndescent"), seed=0)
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
        self._approximate: ApproximateIndex | None = None  # built at its first query

    @property
    def uses_graph(self) -> bool:
        return self._n_linked > 0

    def add(self, points: Floats, rewards: Floats) -> None:
        """Add points and rewards, and mark the search graph for rebuilding if it lacks many."""
        self.exact.add(points, rewards)
        n_points, n_linked = len(self.exact.observations), self._n_linked
        is_stale = n_points - n_linked > min(n_linked // 8, 16 * math.isqrt(n_linked))
        if is_stale and self._settings.wants_graph(n_points, points.shape[1]):
            self._n_linked, self._approximate = n_points, None

    def query(self, queries: Floats, budget: float) -> Neighborhoods:
        """Return the count, squared radius and reward sum of each query's nearest neighbours.

        A query has k neighbours, for the largest k with k * (kth distance)**2 <= budget.
        """
        if not self.uses_graph:
            return self.exact.query(queries, budget)
        return self.search(queries, budget).found

    def search(self, queries: Floats, budget: float, true_squares: Floats | None = None) -> Search:
        """Return each query's neighbourhood, and whether exact or approximate search found it.

        Given `true_squares`, the squared radii from exact search, it also counts the neighbours
        found within them, which measures recall.
        """
        n_rows = len(queries)
        true_squares = np.zeros(n_rows) if true_squares is None else true_squares
        result = Search(
            Neighborhoods.empty(n_rows), np.ones(n_rows, bool), np.zeros(n_rows, np.int64)
        )
        if self.uses_graph and n_rows:
            points, rewards = self.exact.observations.contexts, self.exact.observations.rewards
            if self._approximate is None:
                linked = points[: self._n_linked]
                self._approximate = ApproximateIndex(linked, self._settings, self._seed)
            self._approximate.answer(points, rewards, queries, float(budget), true_squares, result)
        rows = np.flatnonzero(result.by_exact)
        result.found.put(rows, self.exact.query(queries[rows], budget))
        result.n_true[rows] = result.found.k[rows]
        return result


def new_indexes(n_arms: int, settings: IndexSettings, seed: int, n_jobs: int) -> list[ArmIndex]:
    """Return an empty nearest-neighbour index for each arm, each with a seed of its own.

    Each searches exactly until its arm is large enough for approximate search under `settings`.
    """
    seeds = np.random.SeedSequence(seed).spawn(1)[0].generate_state(n_arms)
    n_threads = _count_threads(n_jobs)
    return [ArmIndex(settings, int(arm_seed), n_threads) for arm_seed in seeds]


@cache
def warm_up(index_name: str) -> None:
    """Compile, or load from disk, the code that this index starts with."""
    with announcing_compiles(
        "Compiling the exact index. This takes a moment, once an installation."
    ):
        load_kernels()
    if index_name == "nndescent":
        load_graph_kernels()


def load_graph_kernels() -> None:
    """Build and search a small graph, which compiles that code or loads it from disk."""
    points = np.random.default_rng(0).random((300, 2))
    index = ArmIndex(IndexSettings("nndescent"), seed=0)
    index.add(points, np.zeros(len(points)))
    with announcing_compiles(COMPILE_NOTICE):
        index.query(points[:1], budget=0.01)


def _count_threads(n_jobs: int) -> int:
    """Return the number of threads for `n_jobs`, where -1 is all cores and -2 all but one."""
    if n_jobs > 0:
        return n_jobs
    from joblib import cpu_count  # unlike os.cpu_count, it respects a container's limits

    return max(1, cpu_count() + 1 + n_jobs)
