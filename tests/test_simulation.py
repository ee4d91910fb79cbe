import numpy as np
import pytest

from bankucb import Episode, InputError, Streams
from bankucb.environments.bumps import Bumps
from bankucb.simulation import regret_by_round, simulate


class Recorder:
    def __init__(self, answer=lambda n: np.arange(n) % 2):
        self.answer, self.calls = answer, []

    def select(self, contexts):
        self.calls.append(("select", len(contexts)))
        assert contexts.base is None
        contexts[:] = 99
        return self.answer(len(contexts))

    def update(self, contexts, arms, rewards):
        self.calls.append(("update", rewards.tolist()))


@pytest.fixture
def episode():
    means = np.array([[1.0, 0.0], [3.0, 1.0], [0.0, 5.0]])
    return Episode(np.zeros((3, 1)), means, means + 10, np.array([[0.0], [1.0]]))


def test_only_played_rewards_arrive_and_only_at_batch_ends(episode):
    policy = Recorder()
    arms = simulate(episode, policy, np.array([2, 3]))
    assert policy.calls == [("select", 2), ("update", [11, 11]), ("select", 1), ("update", [10])]
    assert regret_by_round(episode, arms).tolist() == [0, 2, 5]
    assert not episode.contexts.any()


@pytest.mark.parametrize("answer", [lambda n: [-1] * n, lambda n: [2] * n, lambda n: [0]])
def test_a_policy_that_returns_bad_arms_is_caught(episode, answer):
    with pytest.raises(InputError, match="arms"):
        simulate(episode, Recorder(answer), np.array([3]))


def test_streams_are_separate():
    quiet, noisy = (Bumps(sigma=s).draw(50, Streams.of(3, 1)) for s in (0.0, 1.0))
    assert np.array_equal(quiet.means, noisy.means)
    more_balls = Bumps(balls=9, sigma=1.0).draw(50, Streams.of(3, 1))
    assert np.array_equal(more_balls.contexts, noisy.contexts)
    assert np.allclose(more_balls.rewards - more_balls.means, noisy.rewards - noisy.means)
    seeds = {Streams.of(seed, replicate).policy_seed for seed in range(5) for replicate in range(5)}
    assert len(seeds) == 25
