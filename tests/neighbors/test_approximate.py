import multiprocessing
import subprocess
import sys

import numba
import numpy as np
import pytest

from bankucb._support.compile_notice import announcing_compiles
from bankucb.neighbors.arm_index import ArmIndex
from bankucb.neighbors.settings import IndexSettings

FRAGILE_PYNNDESCENT = """
import numba
import numpy as np

step = numba.njit(parallel=True)(lambda: 1)

class NNDescent:
    def __init__(self, points, **settings):
        assert step.targetoptions["parallel"]
        self.neighbor_graph = np.zeros((3, 2), int), np.ones((3, 2))
"""


def index_of(points, rewards, **settings):
    index = ArmIndex(IndexSettings("nndescent", **settings), seed=0)
    index.add(points, rewards)
    return index


def uniform(n, dim=2, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(-1, 1, (n, dim)), rng.integers(2**30, size=n).astype(float)


def test_walks_until_the_rule_stops(sort_everything):
    # A dense clump in a sparse field: k is far larger there, and no one width would serve both.
    points, rewards = uniform(4000)
    points[:1000] *= 0.02
    queries = np.vstack([points[:20] + 1e-4, uniform(80, seed=1)[0]])
    search = index_of(points, rewards).search(queries, 1.0)
    expected = sort_everything(points, rewards, queries, 1.0)
    assert expected.k[:20].min() > 10 * np.median(expected.k)
    assert search.by_exact.mean() < 0.25
    assert (search.found.reward_sum == expected.reward_sum).mean() > 0.9
    np.testing.assert_allclose(search.found.k[:20], expected.k[:20], rtol=0.02)


@pytest.mark.parametrize(("n", "budget"), [(40, 1.0), (500, 1e6)], ids=["tiny arm", "k is n"])
def test_hands_over_to_exact_search(n, budget, sort_everything, assert_identical):
    (points, rewards), queries = uniform(n), uniform(30, seed=1)[0]
    search = index_of(points, rewards).search(queries, budget)
    assert search.by_exact.all()
    assert_identical(search.found, sort_everything(points, rewards, queries, budget))


@pytest.mark.parametrize("n_distinct", [4, 300])
def test_duplicates_neither_trap_the_search_nor_cap_k(n_distinct, sort_everything):
    points, rewards = uniform(12_000)
    points = points[np.arange(12_000) % n_distinct]
    search = index_of(points, rewards).search(points[:100], 5.0)
    expected = sort_everything(points, rewards, points[:100], 5.0)
    assert (search.found.reward_sum == expected.reward_sum).mean() > 0.95
    assert search.by_exact.mean() == (n_distinct == 4)


def test_tight_clusters_with_no_neighbours_in_common_are_all_reached(sort_everything):
    centres, (offsets, rewards) = uniform(150, dim=3, seed=2)[0], uniform(3000, dim=3)
    points, queries = centres.repeat(20, axis=0) + 1e-3 * offsets, uniform(200, dim=3, seed=1)[0]
    search = index_of(points, rewards).search(queries, 30.0)
    expected = sort_everything(points, rewards, queries, 30.0)
    assert not search.by_exact.any() and np.median(expected.k) > 60
    assert (search.found.reward_sum == expected.reward_sum).mean() > 0.9


@pytest.mark.parametrize("budget", [0.0, 1e-300, 1e-3, 1e300, np.inf])
def test_extreme_budgets_follow_the_rule(budget, sort_everything, assert_identical):
    points, rewards = uniform(1000)
    queries = np.vstack([points[:20], uniform(20, seed=1)[0], [[1e30, -1e30]]])
    found = index_of(points, rewards).query(queries, budget)
    assert_identical(found, sort_everything(points, rewards, queries, budget))


def test_each_setting_of_the_graph_raises_recall(sort_everything):
    (points, rewards), queries = uniform(3000, dim=24), uniform(200, dim=24, seed=1)[0]
    truth = sort_everything(points, rewards, queries, 150.0)

    def recall(**settings):
        search = index_of(points, rewards, **settings).search(queries, 150.0, truth.squared_radius)
        return search.n_true.sum() / truth.k.sum()

    poor = recall(n_neighbors=5, epsilon=0)
    assert poor + 0.1 < min(recall(n_neighbors=5, epsilon=0.5), recall(n_neighbors=20, epsilon=0))


def test_points_added_since_the_graph_was_built_count(sort_everything):
    points, rewards = uniform(2100)
    index = index_of(points[:2000], rewards[:2000])
    index.add(points[2000:], rewards[2000:])
    search = index.search(points[2000:], 2.0)
    expected = sort_everything(points, rewards, points[2000:], 2.0)
    assert not search.by_exact.any()
    assert (search.found.reward_sum == expected.reward_sum).mean() > 0.95


def test_offsets_and_outliers_beyond_float32_are_searched(sort_everything):
    points, rewards = uniform(2000, dim=3)
    points += 1e9
    points[::100] *= 1e140
    search = index_of(points, rewards).search(points[1:100] + 0.01, 3.0)
    expected = sort_everything(points, rewards, points[1:100] + 0.01, 3.0)
    assert not search.by_exact.any()
    assert (search.found.squared_radius == expected.squared_radius).mean() > 0.9


def test_an_answer_does_not_depend_on_the_other_queries(assert_identical):
    # A lattice has many ties, and this poor graph would show any trace of an earlier walk.
    points, rewards = uniform(2000, dim=12)
    points, queries = np.round(points), np.round(uniform(200, dim=12, seed=1)[0])
    first, second = (index_of(points, rewards, n_neighbors=4, epsilon=0) for _ in range(2))
    backwards = second.query(queries[::-1].copy(), 20.0)
    np.testing.assert_array_equal(first.query(queries, 20.0).reward_sum, backwards.reward_sum[::-1])
    assert_identical(second.query(queries, 20.0), first.query(queries, 20.0))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_can_build_a_graph():
    script = """
import multiprocessing
import numpy as np
from bankucb.policies.bank_ucb import BaNkUCB

def play():
    policy = BaNkUCB(1, index="nndescent", seed=0, n_jobs=2)
    contexts = np.random.default_rng(0).uniform(-1, 1, (1200, 4))
    policy.update(contexts, np.zeros(1200, int), contexts[:, 0])
    policy.select(contexts)

play()
child = multiprocessing.get_context("fork").Process(target=play, daemon=True)
child.start()
child.join(120)
assert child.exitcode == 0
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_graph_leaves_the_choice_of_a_threading_layer_to_numba():
    start = "from bankucb.neighbors.arm_index import *; load_graph_kernels()"
    ask = "import numba; numba.get_num_threads(); print(numba.threading_layer())"
    scripts = (ask, f"{start}; {ask}")
    usual, ours = (subprocess.check_output([sys.executable, "-c", code]) for code in scripts)
    assert ours == usual


def test_pynndescent_is_imported_as_it_comes_if_amending_it_fails(tmp_path):
    (tmp_path / "pynndescent").mkdir()
    (tmp_path / "pynndescent/__init__.py").write_text(FRAGILE_PYNNDESCENT)
    script = """
import numpy as np
from bankucb.neighbors.approximate import nndescent
nndescent.version = lambda name: nndescent._COMPILES_FOR_ONE_THREAD[0]
for _ in range(2):
    print(nndescent.nearest_neighbors(np.eye(3, dtype="f4"), 2, seed=0)[1])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["1.0", "1.0"], done.stderr
    assert done.stderr.count("as it comes") == 1


def test_only_a_miss_in_the_disk_cache_is_announced_and_only_once(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    numbers = iter(range(3))  # each notice is given once a process

    def announced(**options):
        with announcing_compiles(f"test {next(numbers)}"):
            function = numba.njit(**options)(_double)
            function(1), function(1.0)
        return capsys.readouterr().err

    assert announced(cache=False) == ""
    assert announced(cache=True) == "test 1\n"
    assert announced(cache=True) == ""


def _double(x):
    return 2 * x
