import numpy as np
import pytest

from bankucb.neighbors.base import Neighborhoods


def _sort_everything(points, rewards, queries, budget):
    found = Neighborhoods.empty(len(queries))
    for row, query in enumerate(queries):
        squares = np.cumsum((points - query) ** 2, axis=1)[:, -1]  # summed from the first axis on
        order = np.argsort(squares, kind="stable")
        passing = np.flatnonzero(np.arange(1, len(points) + 1) * squares[order] <= budget)
        if len(passing):
            found.k[row] = k = passing[-1] + 1
            found.squared_radius[row] = squares[order[k - 1]]
            found.reward_sum[row] = rewards[order[:k]].sum()
    return found


@pytest.fixture
def sort_everything():
    """Return a function that applies the k rule as it is defined, with no index."""
    return _sort_everything


@pytest.fixture
def assert_identical():
    def check(found, expected):
        np.testing.assert_array_equal(found.k, expected.k)
        np.testing.assert_array_equal(found.squared_radius, expected.squared_radius)
        np.testing.assert_array_equal(found.reward_sum, expected.reward_sum)

    return check
