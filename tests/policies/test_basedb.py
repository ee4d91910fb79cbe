import math
from collections import defaultdict

import numpy as np
import pytest

from bankucb import BaSEDB
from bankucb.policies.basedb import bins_per_axis, elimination_width
from bankucb.policies.basedb_tuned import Partition, TunedBaSEDB
from bankucb.policies.shared.bins import bin_keys

UNIT = [[0], [1]]


def test_bin_counts():
    # γ = 3/8, b = 330.1: g_0 = ⌊b^(1/4)⌋ = 4 and g_1 = ⌊4^γ⌋ = 1.
    assert bins_per_axis(10_000, 5, dim=2, alpha=0.5) == [4]
    # γ = 2/3, b = 10^(6·9/19): g = ⌊8.86⌋, ⌊8^γ⌋ = 4, ⌊4^γ⌋ = 2, ⌊2^γ⌋ = 1.
    assert bins_per_axis(10**6, 3, dim=1, alpha=1) == [8, 32, 64]


def test_the_elimination_width():
    width = elimination_width(np.array([100.0]), 10_000, 4, 2, threshold=4, log_floor=1)
    assert width == pytest.approx(4 * math.sqrt(math.log(20_000 / 16) / 100))
    assert elimination_width(np.array([4.0]), 10, 100, 2, 4, 1) == pytest.approx(2)


def test_arms_take_turns_in_a_bin_across_calls():
    policy = BaSEDB(3, UNIT, 1000, 2, seed=0)
    arms = [*policy.select(np.zeros((4, 1))), *policy.select(np.zeros((5, 1)))]
    assert set(np.diff(arms) % 3) == {1}
    assert {BaSEDB(3, UNIT, 1000, 2, seed=s).select([[0]])[0] for s in range(20)} == {0, 1, 2}
    assert {BaSEDB(3, UNIT, 1000, 2, start="first", seed=s).select([[0]])[0] for s in range(9)} == {
        0
    }


@pytest.mark.parametrize(("factor", "left"), [(1.01, {0, 2}), (0.99, {0, 1, 2})])
def test_an_arm_is_dropped_just_past_the_width_and_an_unplayed_one_stays(factor, left):
    policy = BaSEDB(3, UNIT, 1000, 2, seed=0)  # 4 bins
    width = 4 * math.sqrt(math.log(2 * 1000 / 4) / 100)
    arms = np.arange(100) % 2
    policy.update(np.zeros((100, 1)), arms, np.where(arms, 0, factor * width))
    assert set(policy.select(np.zeros((9, 1)))) == left
    assert set(policy.select(np.ones((9, 1)))) == {0, 1, 2}


def test_active_arms_match_a_plain_tree_of_bins():
    rng, policy = (
        np.random.default_rng(0),
        BaSEDB(3, UNIT, 10**6, 3, alpha=1, threshold=0.3, seed=0),
    )
    active, parent_count = {0: {0, 1, 2}}, 1
    for count in (8, 32, 64):
        active = {b: set(active[b * parent_count // count]) for b in range(count)}
        x = rng.random((3000, 1))
        arms = policy.select(x)
        rewards = np.sin(9 * x[:, 0] + 2 * arms) / 2 + rng.normal(0, 0.1, 3000)
        seen = defaultdict(lambda: defaultdict(list))
        for place, arm, reward in zip(x[:, 0], arms, rewards, strict=True):
            seen[int(place * count)][arm].append(reward)
        assert {b: set(played) for b, played in seen.items()} == active
        for b, played in seen.items():
            width = 0.3 * math.sqrt(math.log(2e6 / count) / sum(map(len, played.values())))
            best = max(map(np.mean, played.values()))
            active[b] = {arm for arm, values in played.items() if best - np.mean(values) <= width}
        policy.update(x, arms, rewards)
        parent_count = count
    assert {len(arms) for arms in active.values()} >= {1, 2}


def test_the_last_batch_can_play_the_best_looking_arm():
    policy = BaSEDB(2, UNIT, 1000, 2, last_batch="best", seed=0)
    policy.update(np.zeros((2, 1)), [0, 1], [0.4, 0.5])
    assert set(policy.select(np.zeros((20, 1)))) == {1}


def test_it_learns_in_a_hundred_dimensions():
    x = np.random.default_rng(0).random((2000, 100))
    policy = BaSEDB(2, [[0] * 100, [1] * 100], 4000, 2, seed=0)
    arms = policy.select(x)
    policy.update(x, arms, arms)
    assert policy.select(x).all()


def test_keys_stay_distinct_when_the_bins_outnumber_an_integer():
    cells = np.vstack([np.zeros(100, int), np.eye(100, dtype=int), np.eye(100, dtype=int)])
    assert len(np.unique(bin_keys(cells, [2] * 100))) == 101


def test_quantile_bins_are_equally_full_on_skewed_data():
    x = np.random.default_rng(0).lognormal(0, 3, (1000, 1))
    assert np.bincount(Partition.of(x, 10).keys(x)).tolist() == [100] * 10


def test_tuned_basedb_keeps_close_arms_until_the_last_batch():
    policy = TunedBaSEDB(3, horizon=1000, batches=3, refinement=0.01, seed=0)
    x, played = np.zeros((300, 1)), []
    for _ in range(3):
        arms = policy.select(x)
        policy.update(x, arms, np.array([0.0, 0.99, 1.0])[arms])
        played.append(set(arms))
    assert played == [{0, 1, 2}, {1, 2}, {2}]
