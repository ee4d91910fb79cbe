"""What every index answers: the adaptive neighbourhood of each query.

With one arm's points ordered by distance from a query, r_1 <= r_2 <= ..., and equal distances in
the order they were added, the neighbourhood is the first k = max {j : j * r_j**2 <= budget}.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bankucb._support.arrays import Floats, Ints


@dataclass(frozen=True)
class Neighborhoods:
    """Each field is (n_queries,). Where no point qualifies, all three are 0."""

    k: Ints
    squared_radius: Floats
    reward_sum: Floats

    @classmethod
    def empty(cls, n_queries: int) -> "Neighborhoods":
        return cls(np.zeros(n_queries, np.int64), np.zeros(n_queries), np.zeros(n_queries))

    def put(self, rows: Ints, found: "Neighborhoods") -> None:
        self.k[rows] = found.k
        self.squared_radius[rows] = found.squared_radius
        self.reward_sum[rows] = found.reward_sum


class Index(Protocol):
    """One arm's past. An answer depends on its query and the calls to `add`, and nothing else."""

    def add(self, points: Floats, rewards: Floats) -> None: ...

    def query(self, queries: Floats, budget: float) -> Neighborhoods: ...
