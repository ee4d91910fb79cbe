"""The exact index: the same neighbours as sorting every float64 distance would give."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bankucb.arrays import Floats, Ints
from bankucb.neighbors.base import Neighborhoods, Observations
from bankucb.neighbors.frame import Frame
from bankucb.neighbors.search import Batch, search
from bankucb.neighbors.simd import LANES
from bankucb.neighbors.tree import Tree, empty_tree, fill_slots, spatial_order
from bankucb.neighbors.walk import Walk, new_walk, scan_leaves

# Starting a thread takes as long as this many of the cheapest queries, or of distance terms.
_ROWS_PER_THREAD = 500
_TERMS_PER_THREAD = 10**7
_CACHE_BYTES = 2**19  # a tree this small stays in the cache from one query to the next
_TRIAL_ROWS = 8
_SCAN_ROWS = 64
_NOT_SCANNED = np.empty((0, 0), np.float32)


class ExactIndex:
    """Builds its tree at the first query that needs it, so replaying a history costs no builds."""

    def __init__(self, n_threads: int = 1) -> None:
        self.n_threads = n_threads
        self.observations = Observations()
        self._n_sorted = 0  # how many points the tree should hold in spatial order
        self._built: tuple[Frame, Tree] | None = None
        self._n_placed = 0
        self._idle_walks: list[Walk] = []

    def add(self, points: Floats, rewards: Floats) -> None:
        self.observations.append(points, rewards)
        if len(self.observations) > _capacity(self._n_sorted):
            self._n_sorted, self._built = len(self.observations), None

    def query(self, queries: Floats, budget: float) -> Neighborhoods:
        found = Neighborhoods.empty(len(queries))
        if not len(self.observations) or not len(queries):
            return found
        frame, tree = self._current_tree()
        points, placed = self.observations.points, frame.place(queries)
        answers = found.k, found.squared_radius, found.reward_sum
        batch = Batch(points, queries, placed, frame.scale, float(budget), *answers)
        rows = spatial_order(placed)
        worthwhile = max(
            len(rows) // _ROWS_PER_THREAD, len(rows) * points.size // _TERMS_PER_THREAD
        )
        n_threads = min(self.n_threads, worthwhile, len(rows))
        if n_threads <= 1:
            self._answer(tree, batch, rows)
            return found
        # A pool for each call leaves no thread behind for a fork to lose. Several parts a thread
        # even out the load, since dense regions cost more.
        parts = np.array_split(rows, n_threads * (4 if len(rows) > 1000 * n_threads else 1))
        with ThreadPoolExecutor(n_threads) as pool:
            list(pool.map(lambda part: self._answer(tree, batch, part), parts))
        return found

    def _current_tree(self) -> tuple[Frame, Tree]:
        points, rewards = self.observations.points, self.observations.rewards
        if self._built is None:
            frame = Frame.around(points[: self._n_sorted])
            placed = frame.place(points[: self._n_sorted])
            tree = empty_tree(_capacity(self._n_sorted), points.shape[1])
            fill_slots(tree, 0, placed, rewards, spatial_order(placed))
            self._n_placed, self._idle_walks, self._built = self._n_sorted, [], (frame, tree)
        frame, tree = self._built
        if (start := self._n_placed) < len(points):
            order = np.arange(len(points) - start)
            fill_slots(tree, start, frame.place(points[start:]), rewards[start:], order)
            self._n_placed = len(points)
        return frame, tree

    def _answer(self, tree: Tree, batch: Batch, rows: Ints) -> None:
        try:
            walk = self._idle_walks.pop()
        except IndexError:
            walk = new_walk(tree)
        if tree.points.nbytes <= _CACHE_BYTES or len(rows) <= _TRIAL_ROWS:
            search(tree, walk, batch, rows, _NOT_SCANNED)
        else:
            _search_or_scan(tree, walk, batch, rows)
        self._idle_walks.append(walk)


def load_kernels() -> None:
    """Run each kernel once, which compiles it or loads it from disk."""
    points = np.random.default_rng(0).random((2 * LANES, 2))
    index = ExactIndex()
    index.add(points, np.zeros(len(points)))
    index.query(points, budget=1.0)
    frame, tree = index._current_tree()
    scan_leaves(tree, 0, frame.place(points), np.empty(0, np.int64), _NOT_SCANNED)


def _capacity(n_sorted: int) -> int:
    """Every query measures the unsorted points, and a sort costs n: a square root balances them."""
    return n_sorted + min(n_sorted // 4, 16 * math.isqrt(n_sorted))


def _search_or_scan(tree: Tree, walk: Walk, batch: Batch, rows: Ints) -> None:
    """Try the boxes on a few rows. If they prune little, scan the leaves for many rows at once."""
    trial = np.linspace(0, len(rows) - 1, _TRIAL_ROWS).astype(np.int64)
    n_measured = search(tree, walk, batch, rows[trial], _NOT_SCANNED)
    rows = np.delete(rows, trial)
    if n_measured * LANES < 0.4 * _TRIAL_ROWS * len(batch.points):
        search(tree, walk, batch, rows, _NOT_SCANNED)
        return
    # The odd width keeps the rows of one leaf from competing for one set of the cache.
    scanned = np.full((_SCAN_ROWS, len(tree.points) + 17), np.inf, np.float32)
    for start in range(0, len(rows), _SCAN_ROWS):
        some_rows = rows[start : start + _SCAN_ROWS]
        scan_leaves(tree, len(batch.points), batch.placed, some_rows, scanned)
        search(tree, walk, batch, some_rows, scanned)
