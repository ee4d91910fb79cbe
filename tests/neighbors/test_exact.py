import numpy as np
import pytest

from bankucb.neighbors.base import Neighborhoods
from bankucb.neighbors.exact import index as exact
from bankucb.neighbors.exact.index import ExactIndex

# Each turns uniform points into a case that float32 or a tree could get wrong.
SHAPES = {
    "uniform": lambda x, rng: x,
    "lattice": lambda x, rng: np.round(2 * x) / 2,
    "three_values": lambda x, rng: x[rng.integers(3, size=len(x))],
    "one_value": lambda x, rng: np.zeros_like(x),
    "ties_below_float32": lambda x, rng: np.round(x, 1) + 1e-9 * rng.normal(size=x.shape),
    "outliers": lambda x, rng: (
        x * rng.choice([1, 1e6, 1e20, 1e149], (len(x), 1), p=[0.91, *[0.03] * 3])
    ),
    "mixed_units": lambda x, rng: x * 10.0 ** rng.integers(-9, 9, x.shape[1]),
    "far_clusters": lambda x, rng: x + 1e9 * rng.integers(-1, 2, (len(x), 1)),
    "clusters_at_the_float32_limit": lambda x, rng: x + 1e5 * rng.integers(-1, 2, (len(x), 1)),
    "every_magnitude": lambda x, rng: x * 10.0 ** rng.uniform(-25, 25, (len(x), 1)),
    "tiny": lambda x, rng: x * 10.0 ** rng.choice([-3, -30, -161, -200]),
    "huge": lambda x, rng: x * 10.0 ** rng.choice([30, 140]),
    "sorted": lambda x, rng: np.sort(x, axis=0),
}


def index_of(points, rewards, n_threads=1):
    index = ExactIndex(n_threads)
    index.add(points, rewards)
    return index


def whole_rewards(rng, n):
    """Return large whole-number rewards.

    Their sums are exact in any order, and differ if one neighbour is swapped for another.
    """
    return rng.integers(2**30, size=n).astype(float)


def test_rule_on_worked_numbers():
    # From 0 the squares are 0.25, 1, 2.25 and 9, so j * r_j**2 is 0.25, 2, 6.75 and 36.
    index = index_of(np.array([[3.0], [-1.0], [0.5], [1.5]]), np.array([1000.0, 10, 1, 100]))
    answers = {0.2: (0, 0, 0), 0.25: (1, 0.25, 1), 6.7: (2, 1, 11), 6.75: (3, 2.25, 111)}
    for budget, expected in {**answers, 36: (4, 9, 1111), np.inf: (4, 9, 1111)}.items():
        found = index.query(np.zeros((1, 1)), budget)
        assert (found.k[0], found.squared_radius[0], found.reward_sum[0]) == expected


def test_equal_distances_go_to_the_earlier_round():
    points = np.tile([[1.0, 0], [0, -1], [-1, 0], [0, 1]], (50, 1))
    found = index_of(points, np.arange(200.0)).query(np.zeros((1, 2)), budget=70.5)
    assert (found.k[0], found.reward_sum[0]) == (70, sum(range(70)))


def test_an_empty_index_finds_nothing(assert_identical):
    assert_identical(ExactIndex().query(np.ones((3, 2)), 1.0), Neighborhoods.empty(3))


@pytest.mark.parametrize("shape", SHAPES)
def test_equals_sorting_everything(shape, sort_everything, assert_identical):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        dim, n = rng.choice([1, 2, 3, 5, 14]), rng.choice([1, 2, 31, 32, 33, 200, 1024, 2500])
        drawn = SHAPES[shape](rng.uniform(-1, 1, (n + 35, dim)), rng)
        points, queries, rewards = drawn[:n], drawn[n:], whole_rewards(rng, n)
        queries[:3] = points[rng.integers(n, size=3)]
        index = ExactIndex()
        for part in np.split(np.arange(n), [n * 9 // 10]):  # the last tenth stays unsorted
            index.add(points[part], rewards[part])
        typical = np.median(((points - queries[-1]) ** 2).sum(axis=1))
        for budget in (9.0, rng.choice([0, 0.01, 1e6, np.inf, typical, 30 * typical])):
            expected = sort_everything(points, rewards, queries, budget)
            assert_identical(index.query(queries, budget), expected)


@pytest.mark.parametrize("budget", [0.001, 12.0, 3e4, 1e9])
def test_a_tree_of_several_blocks_equals_sorting(budget, sort_everything, assert_identical):
    rng = np.random.default_rng(0)
    points, rewards = rng.uniform(-1, 1, (70_000, 2)), whole_rewards(rng, 70_000)
    queries = rng.uniform(-1.2, 1.2, (12, 2))
    expected = sort_everything(points, rewards, queries, budget)
    assert_identical(index_of(points, rewards).query(queries, budget), expected)


def test_a_round_at_a_time_equals_sorting(sort_everything, assert_identical):
    rng = np.random.default_rng(0)
    points, rewards, index = rng.uniform(-1, 1, (1200, 2)), whole_rewards(rng, 1200), ExactIndex()
    for n in range(1, len(points)):
        index.add(points[n - 1 : n], rewards[n - 1 : n])
        expected = sort_everything(points[:n], rewards[:n], points[n : n + 1], np.log(n))
        assert_identical(index.query(points[n : n + 1], np.log(n)), expected)


@pytest.mark.parametrize("shape", ["uniform", "lattice", "outliers"])
def test_scanning_equals_pruning(shape, monkeypatch, sort_everything, assert_identical):
    rng = np.random.default_rng(0)
    drawn = SHAPES[shape](rng.uniform(-1, 1, (5067, 40)) / 2, rng)
    points, queries, rewards = drawn[:5000], drawn[5000:], rng.normal(size=5000)
    scans, scan = [], exact._scan
    monkeypatch.setattr(exact, "_scan", lambda *args: scans.append(scan(*args)))
    index = index_of(points, rewards)
    scanned = index.query(queries, 100.0)
    monkeypatch.setattr(exact, "_MAX_MEASURED", np.inf)
    assert_identical(index.query(queries, 100.0), scanned)
    assert len(scans) == 1
    expected = sort_everything(points, rewards, queries, 100.0)
    assert expected.k.max() > 10
    np.testing.assert_array_equal(scanned.k, expected.k)
    np.testing.assert_allclose(scanned.reward_sum, expected.reward_sum, atol=1e-12)


@pytest.mark.parametrize("budget", [9.0, 3000.0])
def test_rounding_is_the_same_alone_in_a_batch_and_on_threads(budget, assert_identical):
    rng = np.random.default_rng(0)
    points, rewards = rng.uniform(-1, 1, (20_000, 2)), rng.normal(size=20_000)
    queries = rng.uniform(-1, 1, (3000, 2))
    index = index_of(points, rewards)
    together = index.query(queries, budget)
    assert_identical(index_of(points, rewards, n_threads=3).query(queries, budget), together)
    alone = [index.query(query[None], budget).reward_sum[0] for query in queries[:200]]
    np.testing.assert_array_equal(alone, together.reward_sum[:200])
