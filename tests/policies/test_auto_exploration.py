"""AutoBandit's setting `exploration`."""

from pathlib import Path

import numpy as np
import pytest

import bankucb
from bankucb import AutoBandit, Policy, Streams
from bankucb.environments.wheel import JACKPOT, Wheel
from bankucb.errors import SettingError
from bankucb.simulation import simulate


@pytest.fixture
def seed():
    return 0


def trained(exploration, seed, n_rounds=90, jackpots=0, sigma=0.01):
    """Return a policy to which arm 0 has paid 1.2, and two others 1, apart from their jackpots."""
    rng, arms = np.random.default_rng(seed), np.arange(n_rounds) % 3
    rewards = rng.normal(np.where(arms, 1.0, 1.2), sigma)
    rewards[1 : 3 * jackpots : 3] = 50
    policy = AutoBandit(3, seed=0, exploration=exploration)
    policy.update(rng.random((n_rounds, 2)), arms, rewards)
    return policy


def chance_of_worse_arms(policy):
    return policy.probabilities([[0.5, 0.5]])[0, 1:].sum()


def test_more_of_it_gives_worse_arms_more_play_up_to_an_even_split(seed):
    chances = [chance_of_worse_arms(trained(each, seed)) for each in (0, 0.3, 1, 3, 1e300)]
    assert chances[0] < 1e-3 and (np.diff(chances) > 0).all()
    assert chances[-1] == pytest.approx(2 / 3)


def test_it_fades_as_worse_arms_are_played_but_never_ends(seed):
    early, late = (chance_of_worse_arms(trained(1, seed, n_rounds)) for n_rounds in (90, 900))
    assert early / 200 < late < early / 20


def test_it_reaches_an_arm_that_leads_elsewhere(seed):
    rng, policy = np.random.default_rng(seed), AutoBandit(2, exploration=1)
    contexts = rng.uniform(-1, 1, (2000, 1))
    arms = np.append(np.arange(40) % 2, contexts[40:, 0] > 0)
    policy.update(contexts, arms, rng.normal(contexts[:, 0] * (2 * arms - 1), 0.01))
    assert policy.probabilities([[-0.9], [0.9]]).min() > 0.05


def test_select_follows_the_stated_probabilities(seed):
    policy, contexts = trained(1.5, seed), np.full((10_000, 2), 0.5)
    policy.explain(contexts)
    chances = policy.probabilities(contexts)[0]
    assert chances.min() > 0.1
    assert np.bincount(policy.select(contexts)) / 10_000 == pytest.approx(chances, abs=0.02)


@pytest.mark.parametrize("jackpots", [1, 2])
def test_a_jackpot_is_no_typing_error_once_the_user_asks_to_explore(jackpots, seed):
    plain, exploring = (trained(each, seed, 300, jackpots, sigma=0.2) for each in (0, 0.01))
    assert "far beyond all others" in plain.notes()[0]
    assert not exploring.notes()
    contexts = plain.history.contexts
    assert plain.explain(contexts).mean.mean(axis=0).argmax() == 0
    assert exploring.explain(contexts).mean.mean(axis=0).argmax() == 1


def test_it_finds_jackpots_that_the_first_batch_missed(seed):
    episode = Wheel(delta=0.9).draw(2000, Streams.of(seed, 0))
    outside = episode.means.max(axis=1) == JACKPOT
    first = np.flatnonzero(~outside)[:50]
    policy, arms = AutoBandit(5, seed=0, exploration=3), np.arange(50) % 5
    policy.update(episode.contexts[first], arms, episode.rewards[first, arms])
    played = simulate(episode, policy, np.array([300, 700, 1300, 2000]))
    won = episode.means[np.arange(2000), played] == JACKPOT
    assert won[1300:].sum() > 0.7 * outside[1300:].sum()


@pytest.mark.parametrize("value", [-0.1, np.nan, np.inf, "much", None, True, [1]])
def test_a_bad_value_is_refused(value):
    with pytest.raises(SettingError, match="exploration must be a finite number of at least 0"):
        AutoBandit(2, exploration=value)


def test_it_is_saved_with_the_policy(tmp_path, seed):
    policy, contexts = trained(1.5, seed, jackpots=1), np.random.default_rng(1).random((50, 2))
    policy.save(tmp_path / "policy")
    loaded = Policy.load(tmp_path / "policy")
    assert loaded.exploration == 1.5
    assert np.array_equal(loaded.probabilities(contexts), policy.probabilities(contexts))
    assert np.array_equal(loaded.select(contexts), policy.select(contexts))


@pytest.mark.parametrize(("name", "exploration"), [("auto_v1", 0), ("auto_v1_exploring", 1.5)])
def test_saved_files_open_with_or_without_it(name, exploration):
    """Load stored files, which must never be regenerated."""
    assert AutoBandit.load(Path(__file__).parent / f"{name}.npz").exploration == exploration


@pytest.mark.slow
def test_tune_searches_it_from_the_default(tmp_path):
    results = bankucb.compare(
        ["auto"],
        "wheel",
        tune={"trials": 3},
        horizon=100,
        replicates=1,
        n_jobs=1,
        store_dir=tmp_path / "store",
        output_dir=tmp_path / "run",
    )
    tried = results.tuned["algorithm.exploration"].astype(float)
    assert tried.iloc[0] == 0 and tried.nunique() == 3
