"""Thompson sampling and boosted trees."""

import numpy as np
import pytest

from bankucb.policies.boosted_trees import BoostedTrees
from bankucb.policies.thompson import Thompson

ANYONE = [[0.0]]


def thompson(*rewards_by_arm, updates=1):
    policy = Thompson(len(rewards_by_arm), seed=0)
    arms = np.concatenate([[arm] * len(rewards) for arm, rewards in enumerate(rewards_by_arm)])
    rewards = np.concatenate(rewards_by_arm)
    for rows in np.array_split(np.random.default_rng(0).permutation(len(arms)), updates):
        policy.update(np.zeros((len(rows), 1)), arms[rows], rewards[rows])
    return policy


@pytest.mark.parametrize(
    ("successes", "plays"),
    [([3, 1, 0], [4, 4, 0]), ([0, 2, 210], [300, 900, 90_000]), ([5, 7] * 20, [20] * 40)],
)
def test_thompson_s_chances_are_those_of_sampling_its_beta_posteriors(successes, plays):
    policy = thompson(*(np.arange(n) < s for s, n in zip(successes, plays, strict=True)))
    a, b = 1 + np.array(successes), 1 + np.subtract(plays, successes)
    best = np.random.default_rng(0).beta(a, b, (100_000, len(a))).argmax(axis=1)
    chances = policy.probabilities(ANYONE)[0]
    assert chances == pytest.approx(np.bincount(best) / 100_000, abs=0.006)
    drawn = policy.select(np.zeros((100_000, 1)))
    assert np.bincount(drawn) / 100_000 == pytest.approx(chances, abs=0.006)


def test_thompson_on_real_rewards_follows_the_standard_errors_in_any_unit():
    from scipy.stats import norm

    rng = np.random.default_rng(3)
    steady, wild = rng.normal(10, 1, 4000), rng.normal(10, 5, 2000)
    z = (wild.mean() - steady.mean()) / np.sqrt(steady.var() / 4000 + wild.var() / 2000)
    chances = thompson(steady, wild).probabilities(ANYONE)
    assert 0.05 < chances[0, 1] == pytest.approx(norm.cdf(z), abs=0.005)
    moved = thompson(1e9 + 100 * steady, 1e9 + 100 * wild, updates=7)
    assert moved.probabilities(ANYONE) == pytest.approx(chances, abs=1e-4)


def test_thompson_stays_open_while_it_has_seen_nothing_to_tell_arms_apart():
    assert thompson([2.5] * 9, [2.5], []).probabilities(ANYONE)[0] == pytest.approx([1 / 3] * 3)
    assert thompson([1.0, 2, 3], []).probabilities(ANYONE)[0] == pytest.approx([0.5] * 2, abs=0.01)


@pytest.mark.parametrize(("level", "unit"), [(0, 1), (1e9, 1e-3)])
def test_boosted_trees_learn_a_sharp_rule_in_any_unit(level, unit):
    rng = np.random.default_rng(0)
    x, arms = rng.random((2000, 3)), rng.integers(2, size=2000)
    best = (x[:, 0] > 0.3) & (x[:, 1] < 0.6)
    policy = BoostedTrees(2, seed=0)
    policy.update(x[:1000], arms[:1000], level + unit * (arms == best)[:1000])
    assert np.mean(policy.select(x[1000:]) == best[1000:]) > 0.97


def test_boosted_trees_try_an_arm_that_was_never_played():
    policy = BoostedTrees(3, seed=0)
    policy.update([[0.0], [1.0]], [0, 1], [0.0, 1.0])
    assert policy.probabilities(ANYONE).tolist() == [[0, 0.5, 0.5]]
