"""What both indexes share: the query that they answer, and the float32 frame that they search in.

The query is for an adaptive neighbourhood. With one arm's points ordered by distance from a query,
r_1 <= r_2 <= ..., and equal distances in the order they were added, the neighbourhood is the first
k = max {j : j * r_j**2 <= budget}.

Both indexes search a float32 copy of the points, and then decide in float64.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bankucb._support.arrays import Floats, Ints

Singles = NDArray[np.float32]

# Coordinates are clipped here, so that sums of their squares stay finite in float32.
LARGEST_COORDINATE = 1e15
_SAMPLE_SIZE = 64


@dataclass(frozen=True)
class Neighborhoods:
    """Each query's number of neighbours, their largest squared distance and their reward sum.

    Each field is (n_queries,). Where no point qualifies, all three are 0.
    """

    k: Ints
    squared_radius: Floats
    reward_sum: Floats

    @classmethod
    def empty(cls, n_queries: int) -> "Neighborhoods":
        return cls(np.zeros(n_queries, np.int64), np.zeros(n_queries), np.zeros(n_queries))

    def put(self, rows: Ints, found: "Neighborhoods") -> None:
        """Overwrite these rows with the neighbourhoods in `found`."""
        self.k[rows] = found.k
        self.squared_radius[rows] = found.squared_radius
        self.reward_sum[rows] = found.reward_sum


class Index(Protocol):
    """A search over one arm's rounds, whose answers depend only on the query and what was added."""

    def add(self, points: Floats, rewards: Floats) -> None: ...

    def query(self, queries: Floats, budget: float) -> Neighborhoods: ...


@dataclass(frozen=True)
class Frame:
    """A shift and scale that bring typical points near the origin, where float32 loses least."""

    center: Floats
    scale: float

    @classmethod
    def around(cls, points: Floats) -> "Frame":
        """Return the shift and scale that centre the points on their median, with a spread of 1.

        The spread is the widest axis's interquartile range. Both come from a sample of the points.
        """
        sample = np.sort(points[:: max(1, len(points) // _SAMPLE_SIZE)], axis=0)
        low, center, high = (sample[len(sample) * quarter // 4] for quarter in (1, 2, 3))
        spread = float((high - low).max()) or float((sample[-1] - sample[0]).max()) or 1.0
        return cls(center, 1 / min(max(spread, 1e-100), 1e100))

    def place(self, points: Floats) -> Singles:
        """Return the points shifted, scaled, clipped and converted to float32."""
        moved = points - self.center
        moved *= self.scale
        np.minimum(moved, LARGEST_COORDINATE, out=moved)
        return np.maximum(moved, -LARGEST_COORDINATE, out=moved).astype(np.float32, order="C")
