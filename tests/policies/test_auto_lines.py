"""AutoBandit where rewards are linear, or only seem so, and under long-tailed noise."""

import numpy as np
import pytest

from bankucb import AutoBandit, Streams
from bankucb.environments.cones import Cones
from bankucb.environments.linear import Linear, SingleIndex
from bankucb.estimators.blend import rounds
from bankucb.policies.linucb import LinUCB
from bankucb.simulation import regret_by_round, simulate


@pytest.fixture
def seed():
    return 0


def logged(policy, episode, n_rounds):
    """Return the policy, told of rounds in which the arms took turns."""
    arms = np.arange(n_rounds) % policy.n_arms
    policy.update(episode.contexts[:n_rounds], arms, episode.rewards[np.arange(n_rounds), arms])
    return policy


def mean_error(policy, episode):
    return np.abs(policy.explain(episode.contexts[-500:]).mean - episode.means[-500:]).mean()


def test_on_a_linear_task_it_loses_little_more_than_greedy_ridge(seed):
    own = ridge = 0
    for replicate in range(4):
        episode, grid = Linear().draw(1000, Streams.of(seed, replicate)), np.array([80, 300, 1000])
        own += regret_by_round(episode, simulate(episode, AutoBandit(4, seed=0), grid)).sum()
        ridge += regret_by_round(episode, simulate(episode, LinUCB(4, alpha=0, seed=0), grid)).sum()
    assert own < 1.08 * ridge


def test_under_long_tails_it_estimates_far_better_than_ridge_and_says_so(seed):
    own, ridge, notes = [], [], []
    for replicate in range(5):
        task = Linear(dim=4, sigma=0.5, noise="student_t", df=2)
        episode = task.draw(2000, Streams.of(seed, replicate))
        policy = logged(AutoBandit(4), episode, 1500)
        own.append(mean_error(policy, episode))
        ridge.append(mean_error(logged(LinUCB(4), episode, 1500), episode))
        notes += policy.notes()
    assert np.median(own) < 0.7 * np.median(ridge)
    assert any("long tails on both sides" in note for note in notes)


@pytest.mark.parametrize("task", [Cones(), SingleIndex(dim=2)], ids=["cones", "single index"])
def test_a_line_gets_no_weight_where_rewards_curve(task, seed):
    policy = logged(AutoBandit(task.n_arms), task.draw(900, Streams.of(seed, 0)), 900)
    assert "line" not in policy._fitted().weights.for_gaps


def test_a_line_gets_no_weight_where_all_arms_have_the_same_slopes(seed):
    rng, shares = np.random.default_rng(seed), []
    for _ in range(5):
        policy, contexts, arms = AutoBandit(2), rng.normal(size=(600, 5)), np.arange(600) % 2
        policy.update(contexts, arms, rng.normal(contexts.sum(axis=1) + 0.1 * arms))
        shares.append(policy._fitted().weights.for_gaps.get("line", 0))
    assert np.median(shares) == 0


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng, arms: (
            arms * (rng.random(len(arms)) < 0.03) * 20 + rng.normal(0, 0.3, len(arms))
        ),
        lambda rng, arms: (2 * arms - 1) * rng.lognormal(-1, 1.3, len(arms)),
    ],
    ids=["one arm's jackpots", "one arm's gains and the other's losses"],
)
def test_a_tail_that_moves_an_arm_s_mean_counts_in_full(noise, seed):
    rng, policy = np.random.default_rng(seed), AutoBandit(2)
    contexts, arms = rng.uniform(-1, 1, (3000, 2)), np.arange(3000) % 2
    extra = noise(rng, arms)
    policy.update(contexts, arms, 2 * contexts[np.arange(3000), arms] + extra)
    gap = np.diff(policy.explain(contexts).mean).mean() - 2 * np.diff(contexts).mean()
    assert gap == pytest.approx(extra[1::2].mean() - extra[::2].mean(), rel=0.2)
    assert not any("long tails" in note for note in policy.notes())


def test_a_line_learns_from_all_of_a_history_that_is_too_long_for_the_trees(monkeypatch, seed):
    monkeypatch.setattr(rounds, "MAX_SAMPLED", 300)
    episode = Linear(sigma=0.5).draw(8000, Streams.of(seed, 0))
    own, ridge = (logged(kind(4), episode, 7500) for kind in (AutoBandit, LinUCB))
    assert mean_error(own, episode) < 2 * mean_error(ridge, episode)


def test_a_lone_jackpot_lends_the_arms_no_slopes(seed):
    rng, policy, arms = np.random.default_rng(seed), AutoBandit(3), np.arange(90) % 3
    rewards = rng.normal(np.where(arms, 1.0, 1.2), 0.01)
    rewards[1] = 50
    policy.update(rng.random((90, 2)), arms, rewards)
    assert not any("long tails" in note for note in policy.notes())
