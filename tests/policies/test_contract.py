"""What every option under conf/algorithm must do."""

from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, Policy
from bankucb.pipeline.run import plan
from bankucb.policies.oracle import Oracle
from bankucb.policies.uniform import Uniform
from bankucb.simulation import regret_by_round, simulate

ALGORITHMS = sorted(p.stem for p in (Path(__file__).parents[2] / "conf/algorithm").glob("*.yaml"))
TASK = (
    "environment=smooth environment.n_arms=3 environment.lipschitz=3 horizon=900 schedule=uniform"
)


@pytest.fixture(scope="module", params=ALGORITHMS)
def job(request):
    return plan([*TASK.split(), "schedule.batches=3", f"algorithm={request.param}"])[0][0].job


@pytest.fixture
def episode(job):
    return job.draw(0, 900)[0]


@pytest.fixture
def trained(job, episode):
    """Return a function that makes a policy that has played the first batch."""

    def make():
        policy = job.build_policy(episode, seed=1)
        simulate(episode, policy, job.grid[:1])
        return policy

    return make


def play(job, episode, seed=1):
    return simulate(episode, job.build_policy(episode, seed), job.grid)


def finish(policy, episode):
    """Play two more batches, and return their arms."""
    contexts, rewards = episode.contexts[300:600], episode.rewards[300:600]
    arms = policy.select(contexts)
    policy.update(contexts, arms, rewards[np.arange(300), arms])
    return [*arms, *policy.select(episode.contexts[600:800])]


def is_oracle(job):
    return job.algorithm.builds(Oracle)


def test_a_seed_fixes_every_decision(job, episode):
    assert np.array_equal(play(job, episode), play(job, episode))
    assert is_oracle(job) or len({play(job, episode, seed).tobytes() for seed in range(4)}) > 1


def test_the_first_batch_is_even_and_only_the_oracle_knows_better(job, episode):
    arms = play(job, episode)
    if is_oracle(job):
        assert not regret_by_round(episode, arms).any()
    else:
        assert np.bincount(arms[:300]) == pytest.approx([100] * 3, abs=30)


def test_unplayed_rewards_change_no_decision(job, episode):
    arms = play(job, episode)
    rewards = np.where(np.eye(3, dtype=bool)[arms], episode.rewards, 1e6)
    assert np.array_equal(play(job, replace(episode, rewards=rewards)), arms)


def test_true_means_change_no_decision(job, episode):
    same = np.array_equal(play(job, replace(episode, means=-episode.means)), play(job, episode))
    assert same != is_oracle(job)


def test_a_batch_s_rewards_change_only_later_batches(job, episode):
    rewards = episode.rewards.copy()
    rewards[300:] = [0, 0, 100]
    before, after = play(job, episode), play(job, replace(episode, rewards=rewards))
    assert np.array_equal(before[:600], after[:600])
    learns = not (is_oracle(job) or job.algorithm.builds(Uniform))
    assert np.array_equal(before[600:], after[600:]) != learns


def test_explaining_changes_nothing_and_agrees_with_the_choice(trained, episode):
    policy, contexts = trained(), episode.contexts[300:600]
    if not hasattr(policy, "explain"):
        pytest.skip("it has no scores")
    why, chances = policy.explain(contexts), policy.probabilities(contexts)
    assert {field.shape for field in astuple(why)} == {(300, 3)}
    assert np.allclose(chances.sum(axis=1), 1)
    arms = finish(policy, episode)
    assert arms == finish(trained(), episode)
    assert (chances[np.arange(300), arms[:300]] > 0).all()
    assert np.array_equal(why.ucb[np.arange(300), chances.argmax(axis=1)], why.ucb.max(axis=1))


def test_bad_input_is_refused_and_changes_nothing(trained, episode):
    policy, x, arms, rewards = trained(), np.zeros((2, 2)), [0, 1], [0.0, 1.0]
    for batch, word in [
        ((np.zeros((2, 3)), arms, rewards), "3 features"),
        ((np.zeros(2), arms, rewards), "shape"),
        (([[0, np.nan], [0, 0]], arms, rewards), "nan in row 0"),
        (([["a", "b"], ["c", "d"]], arms, rewards), "real numbers"),
        ((x, [0, 3], rewards), "unknown arm 3"),
        ((x, [0, 0.5], rewards), "unknown arm 0.5"),
        ((x, ["email", "sms"], rewards), "unknown arm 'email'"),
        ((x, [0], rewards), "arms must have shape"),
        ((x, arms, [0, np.inf]), "inf in row 1"),
    ]:
        with pytest.raises(InputError, match=word):
            policy.update(*batch)
    with pytest.raises(InputError):
        policy.select([[np.nan, 0]])
    policy.update(np.empty((0, 2)), [], [])
    assert policy.select(np.empty((0, 2))).shape == (0,)
    assert finish(policy, episode) == finish(trained(), episode)


def test_a_policy_saved_in_mid_batch_goes_on_alike(trained, episode, tmp_path):
    policy = trained()
    policy.select(episode.contexts[800:851])
    policy.save(tmp_path / "policy")
    loaded = Policy.load(tmp_path / "policy")
    assert type(loaded) is type(policy)
    assert finish(loaded, episode) == finish(policy, episode)


def test_data_frames_are_matched_by_column_name(job, episode, trained):
    frame = pd.DataFrame(episode.contexts, columns=["age", "income"])
    policy = job.build_policy(episode, seed=1)
    arms = policy.select(frame[:300])
    rewards = pd.Series(episode.rewards[np.arange(300), arms])
    policy.update(frame[:300][["income", "age"]], pd.Series(arms), rewards)
    with pytest.raises(InputError, match="columns"):
        policy.select(frame.rename(columns={"age": "years"}))
    swapped = policy.select(frame[300:600][["income", "age"]])
    assert np.array_equal(swapped, trained().select(episode.contexts[300:600]))


@pytest.mark.parametrize("grid", [[40], list(range(1, 41))], ids=["one batch", "sequential"])
def test_the_extreme_grids_work(job, grid):
    short = replace(job, grid=np.array(grid))
    arms = play(short, short.draw(0, 40)[0])
    assert len(arms) == 40
    assert len(set(arms)) > 1
