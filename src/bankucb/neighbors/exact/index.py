"""The exact index: the same neighbours as sorting every float64 distance would give."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from bankucb._support.arrays import Floats
from bankucb._support.rounds import History
from bankucb.neighbors.base import Frame, Neighborhoods
from bankucb.neighbors.exact.search import Batch, search
from bankucb.neighbors.exact.simd import LANES
from bankucb.neighbors.exact.tree import Tree, empty_tree, fill_slots, spatial_order
from bankucb.neighbors.exact.walk import Walk, count_measured, new_walk, scan_leaves

# Starting a thread takes as long as this many of the cheapest queries, or of distance terms.
_ROWS_PER_THREAD = 500
_TERMS_PER_THREAD = 10**7
_CACHE_BYTES = 2**19  # a tree this small stays in the cache from one query to the next
_TRIAL_ROWS = 4
_MAX_MEASURED = 0.3  # past this share of the points, scanning them all is faster than pruning
_SCAN_ROWS = 64
_NOT_SCANNED = np.empty((0, 0), np.float32)


class ExactIndex:
    """An index that finds each query's exact neighbourhood among one arm's points, ties included.

    It builds its tree at the first query that needs it, so replaying a history costs no builds.
    Threads share a large batch of queries, and change no answer.

    Here the third point fails the rule, since 3 * 3**2 is over the budget:

    >>> index = ExactIndex()
    >>> index.add(np.array([[1.0], [2.0], [3.0]]), rewards=np.array([10.0, 20.0, 30.0]))
    >>> index.query(np.array([[0.0]]), budget=10)
    Neighborhoods(k=array([2]), squared_radius=array([4.]), reward_sum=array([30.]))
    """

    def __init__(self, n_threads: int = 1) -> None:
        self.n_threads = n_threads
        self.observations = History()
        self._n_sorted = 0  # how many points the tree should hold in spatial order
        self._built: tuple[Frame, Tree] | None = None
        self._n_placed = 0
        self._idle_walks: list[Walk] = []

    def add(self, points: Floats, rewards: Floats) -> None:
        self.observations.append(points, 0, rewards)
        if len(self.observations) > _capacity(self._n_sorted):
            self._n_sorted, self._built = len(self.observations), None

    def query(self, queries: Floats, budget: float) -> Neighborhoods:
        n_rows, n_points = len(queries), len(self.observations)
        found = Neighborhoods.empty(n_rows)
        if not n_points or not n_rows:
            return found
        frame, tree = self._current_tree()
        placed = frame.place(queries)
        order = spatial_order(placed) if n_rows > LANES else None
        if order is not None:
            queries, placed = queries.take(order, axis=0), placed.take(order, axis=0)
        answers = found.k, found.squared_radius, found.reward_sum
        self._answer_on_threads(
            tree, Batch(n_points, queries, placed, frame.scale, float(budget), *answers)
        )
        if order is None:
            return found
        in_given_order = Neighborhoods.empty(n_rows)
        in_given_order.put(order, found)
        return in_given_order

    def _current_tree(self) -> tuple[Frame, Tree]:
        """Return the points' shift and scale, and their k-d tree, brought up to date."""
        points, rewards = self.observations.contexts, self.observations.rewards
        if self._built is None:
            frame = Frame.around(points[: self._n_sorted])
            placed = frame.place(points[: self._n_sorted])
            tree = empty_tree(_capacity(self._n_sorted), points.shape[1])
            fill_slots(tree, 0, points, placed, rewards, spatial_order(placed))
            self._n_placed, self._idle_walks, self._built = self._n_sorted, [], (frame, tree)
        frame, tree = self._built
        if (start := self._n_placed) < len(points):
            points, rewards = points[start:], rewards[start:]
            fill_slots(tree, start, points, frame.place(points), rewards, np.arange(len(points)))
            self._n_placed = start + len(points)
        return frame, tree

    def _answer_on_threads(self, tree: Tree, batch: Batch) -> None:
        """Answer a batch, on several threads if it is large enough to repay starting them."""
        n_rows, n_terms = len(batch.queries), batch.queries.size * batch.n_points
        worthwhile = max(n_rows // _ROWS_PER_THREAD, n_terms // _TERMS_PER_THREAD)
        n_threads = min(self.n_threads, worthwhile, n_rows)
        if n_threads <= 1:
            self._answer(tree, batch, 0, n_rows)
            return
        # Several parts for each thread even out the load, since dense regions cost more.
        n_parts = n_threads * min(max(n_rows // (n_threads * _ROWS_PER_THREAD), 1), 8)
        ends = [n_rows * part // n_parts for part in range(n_parts + 1)]
        # A pool for each call leaves no thread behind for a fork to lose.
        with ThreadPoolExecutor(n_threads) as pool:
            list(pool.map(lambda part: self._answer(tree, batch, *part), pairwise(ends)))

    def _answer(self, tree: Tree, batch: Batch, start: int, end: int) -> None:
        """Answer the rows from `start` to `end`, by scanning or by pruning, whichever is faster."""
        try:
            walk = self._idle_walks.pop()
        except IndexError:
            walk = new_walk(tree)
        if _scan_is_faster(tree, walk, batch, start, end):
            _scan(tree, walk, batch, start, end)
        else:
            search(tree, walk, batch, start, end, _NOT_SCANNED)
        self._idle_walks.append(walk)


def load_kernels() -> None:
    """Run each kernel once, which compiles it or loads it from disk."""
    points = np.random.default_rng(0).random((2 * LANES, 2))
    index = ExactIndex()
    index.add(points, np.zeros(len(points)))
    index.query(points, budget=1.0)
    frame, tree = index._current_tree()
    scan_leaves(tree, 0, frame.place(points), _NOT_SCANNED)


def _capacity(n_sorted: int) -> int:
    """Return how many points a tree of `n_sorted` sorted ones may hold before it is rebuilt.

    Every query measures the unsorted points, and a sort costs n: a square root balances the two.
    """
    return n_sorted + min(n_sorted // 4, 16 * math.isqrt(n_sorted))


def _scan_is_faster(tree: Tree, walk: Walk, batch: Batch, start: int, end: int) -> bool:
    """Return whether measuring every point would be faster than pruning with the k-d tree.

    A few trial queries decide. The neighbours found are the same either way.
    """
    if tree.points.nbytes <= _CACHE_BYTES or end - start < 4 * _TRIAL_ROWS:
        return False
    n_measured = 0
    for row in np.linspace(start, end - 1, _TRIAL_ROWS).astype(int).tolist():
        search(tree, walk, batch, row, row + 1, _NOT_SCANNED)
        n_measured += count_measured(walk)
    return n_measured > _MAX_MEASURED * _TRIAL_ROWS * batch.n_points


def _scan(tree: Tree, walk: Walk, batch: Batch, start: int, end: int) -> None:
    """Find the neighbours of the queries from `start` to `end` by measuring every point.

    Many queries are measured at a time, and their totals are written to `batch`.
    """
    # The odd width keeps the rows of one leaf from competing for one set of the cache.
    scanned = np.full((_SCAN_ROWS, len(tree.points) + 17), np.inf, np.float32)
    for first in range(start, end, _SCAN_ROWS):
        last = min(first + _SCAN_ROWS, end)
        scan_leaves(tree, batch.n_points, batch.placed[first:last], scanned)
        search(tree, walk, batch, first, last, scanned)
