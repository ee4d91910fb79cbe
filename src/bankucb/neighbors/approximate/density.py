"""A forecast of k, so that most graph queries are wide enough at the first try."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.neighbors.frame import Frame, Singles

_MARGIN = 1.15  # ask for a little more than the forecast, since asking again costs it all again
_STEPS_PER_DOUBLING = 4  # widths come from a ladder, so that many queries share each
_NARROWEST = 16
_LARGEST_GROWTH = 16  # from one query's own distances, which a tight clump can mislead
_BEYOND_ANY_GRAPH = 2.0**32
_SAMPLE_SIZE = 1000


@dataclass(frozen=True)
class Density:
    """A typical point has `n_neighbors` within `squared_reach`, growing as radius**`dim`."""

    n_neighbors: int
    squared_reach: float
    dim: float

    @classmethod
    def of(cls, distances: Singles, frame: Frame, n_features: int) -> "Density":
        """From each point's sorted distances to its neighbours in the graph."""
        sample = distances[:: max(1, len(distances) // _SAMPLE_SIZE)]
        n_neighbors = sample.shape[1]
        halfway, reach = np.median(sample[:, [n_neighbors // 2, -1]], axis=0).tolist()
        dim = float(n_features)
        if 0 < halfway < reach < np.inf:
            dim = min(dim, np.log((n_neighbors - 1) / (n_neighbors // 2)) / np.log(reach / halfway))
        radius = reach / frame.scale
        return cls(n_neighbors, radius * radius, dim)

    def first_width(self, budget: float) -> float:
        growth = self._growth(self.n_neighbors, np.array(self.squared_reach), budget)
        return float(_on_ladder(np.maximum(self.n_neighbors * growth, _NARROWEST)))

    def next_widths(self, width: int, k: Ints, squared_reach: Floats, budget: float) -> Floats:
        """For queries whose `width` vertices held k points, all of which passed the rule."""
        growth = self._growth(k, squared_reach, budget)
        return _on_ladder(width * np.clip(growth, _MARGIN, _LARGEST_GROWTH))

    def _growth(self, k: int | Ints, squared_reach: Floats, budget: float) -> Floats:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            growth = (budget / (k * squared_reach)) ** (self.dim / (self.dim + 2))
            return np.fmin(_MARGIN * growth, _BEYOND_ANY_GRAPH)  # also for 0 / 0


def _on_ladder(widths: Floats) -> Floats:
    return np.ceil(2 ** (np.ceil(_STEPS_PER_DOUBLING * np.log2(widths)) / _STEPS_PER_DOUBLING))
