"""AutoBandit through its public interface."""

from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from bankucb import AutoBandit, AutoKNN, Episode, Policy, Streams
from bankucb.environments.cones import Cones
from bankucb.environments.smooth import Smooth
from bankucb.estimators.blend import model, rounds
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.trees import forest
from bankucb.policies.thompson import Thompson
from bankucb.schedules import auto
from bankucb.simulation import regret_by_round, simulate


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def draw(environment, horizon, replicate=0):
    return environment.draw(horizon, Streams.of(7, replicate))


def play(episode, kind=AutoBandit, grid=None):
    """Play the episode, and return the policy and its regret."""
    (horizon, dim), n_arms = episode.contexts.shape, episode.means.shape[1]
    policy = kind(n_arms, seed=0)
    arms = simulate(episode, policy, auto(horizon, 5, dim, n_arms) if grid is None else grid)
    return policy, regret_by_round(episode, arms).sum()


def logged(episode, n_rounds, kind=AutoBandit):
    """Return a policy updated on rounds in which the episode's arms took turns."""
    arms = np.arange(n_rounds) % episode.means.shape[1]
    policy = kind(episode.means.shape[1], seed=0)
    policy.update(episode.contexts[:n_rounds], arms, episode.rewards[np.arange(n_rounds), arms])
    return policy


def bernoulli(contexts, means, rng):
    return Episode(contexts, means, (rng.random(means.shape) < means) * 1.0, bounds=None)


def test_without_features_it_plays_as_thompson_sampling_does(rng):
    episode = bernoulli(np.ones((2000, 2)), np.tile([0.3, 0.31], (2000, 1)), rng)
    own, plain = (logged(episode, 2000, k).probabilities([[1, 1]]) for k in (AutoBandit, Thompson))
    assert plain.min() > 0.05
    assert own == pytest.approx(plain, abs=0.1)


def test_features_that_predict_only_the_reward_leave_the_gaps_alike(rng):
    contexts = rng.random((5000, 6))
    episode = bernoulli(contexts, 0.1 + 0.6 * contexts[:, :1] ** 2 + [0, 0.05], rng)
    mean = logged(episode, 4000).explain(contexts[4000:]).mean
    assert np.corrcoef(mean[:, 0], episode.means[4000:, 0])[0, 1] > 0.95
    assert np.mean(mean[:, 1] > mean[:, 0]) > 0.97


def test_one_faint_modifier_among_many_features_is_found(rng):
    contexts = rng.integers(2, size=(9000, 15)).astype(float)
    episode = bernoulli(contexts, 0.15 + np.outer(contexts[:, 7] - 0.5, [0, 0.1]), rng)
    chances = logged(episode, 8000).probabilities(contexts[8000:])
    assert chances[np.arange(1000), contexts[8000:, 7].astype(int)].mean() > 0.9


def test_with_few_features_a_faint_signal_leaves_the_choice_to_the_local_model():
    clicks = Smooth(n_arms=3, noise="bernoulli", rates=(0.0, 0.08))
    blends = [logged(draw(clicks, 1000, replicate), 1000)._fitted() for replicate in range(6)]
    assert np.mean([blend.weights.for_gaps["local"] for blend in blends]) > 0.55


def test_sharp_rules_cost_far_less_than_they_cost_the_local_model(rng):
    contexts = rng.random((2500, 12))
    classes = np.select(
        [contexts[:, 0] < 0.3, contexts[:, 1] < 0.4, contexts[:, 2] < 0.5], [0, 1, 2], 3
    )
    episode = Episode(contexts, np.eye(4)[classes], np.eye(4)[classes], bounds=None)
    assert play(episode)[1] < 0.8 * play(episode, AutoKNN)[1]


def test_a_class_that_the_first_wave_missed_is_found(rng):
    classes = rng.integers(6, size=1000)
    contexts, rewards = rng.normal(4 * np.eye(6)[classes]), np.eye(6)[classes]
    arms = rng.integers(6, size=150)
    arms[(arms == 5) & (classes[:150] == 5)] = 0
    policy = AutoBandit(6, seed=0)
    for rows in np.split(np.arange(800), [150, 400]):
        arms = policy.select(contexts[rows]) if rows[0] else arms
        policy.update(contexts[rows], arms, rewards[rows, arms])
    assert policy.probabilities(contexts[800:][classes[800:] == 5])[:, 5].mean() > 0.8


def test_its_own_learning_is_taken_for_no_season_and_no_change():
    for replicate in range(2):
        episode = draw(Smooth(n_arms=3, dim=12, irrelevant=9), 2000, replicate)
        policy, _ = play(episode)
        assert not policy.notes()
        best = policy.explain(episode.contexts[:300]).mean.max(axis=1)
        assert best.mean() == pytest.approx(0.75, abs=0.02)


def test_learning_a_pattern_that_trees_cannot_see_is_taken_for_no_change(rng):
    hidden = rng.normal(size=(3000, 6))
    contexts = hidden + 8 * rng.normal(size=(3000, 1))  # a shared part drowns each column
    classes = np.eye(2)[(hidden[:, 0] + hidden[:, 1] > hidden[:, 2] + hidden[:, 3]) * 1]
    policy, _ = play(Episode(contexts, classes, classes, None), grid=np.array([200, 800, 3000]))
    assert not policy.notes()
    assert not policy._fitted().past.rounds.levels.any()


@pytest.mark.parametrize(
    "environment",
    [Smooth(n_arms=3), Cones(sigma=1.0), Smooth(noise="bernoulli", rates=(0.0, 0.08))],
    ids=["clean", "noisy", "rare clicks"],
)
def test_two_standard_errors_cover_the_truth_after_its_own_play(environment):
    episode = draw(environment, 3000)
    policy = AutoBandit(environment.n_arms, seed=0)
    simulate(episode, policy, np.array([100, 500, 2000]))
    why = policy.explain(episode.contexts[2000:])
    errors = np.abs(why.mean - episode.means[2000:])
    assert np.mean(errors < 2 * why.uncertainty) >= 0.9
    assert why.uncertainty.mean() < 6 * errors.mean()


@pytest.mark.parametrize("n_ones", [0, 1, 3])
def test_rare_conversions_leave_estimates_in_range_and_error_bars_open(n_ones, rng):
    policy, contexts = AutoBandit(2, seed=0), rng.random((400, 2))
    policy.update(contexts, np.arange(400) % 2, np.arange(400) % 2 * (np.arange(400) < 2 * n_ones))
    why = policy.explain(3 * contexts - 1)
    assert why.mean.min() >= 0 and why.mean.max() <= 1
    assert why.uncertainty.min() > 0.5 / 200
    assert policy.probabilities(contexts)[:, 0].mean() > 0.02


@pytest.mark.parametrize("unit", [1e-200, 1e140])
def test_estimates_follow_the_unit_of_the_rewards_and_ignore_that_of_the_features(unit):
    episode = draw(Smooth(n_arms=3), 400)
    x = episode.contexts
    other = replace(
        episode,
        contexts=np.column_stack([unit * x, np.ones(400), x[:, 0]]),
        rewards=unit * (episode.rewards + 9),
    )
    plain, changed = (logged(e, 300).explain(e.contexts[300:]) for e in (episode, other))
    assert changed.mean / unit - 9 == pytest.approx(plain.mean, abs=5e-3)
    assert changed.uncertainty / unit == pytest.approx(plain.uncertainty, abs=5e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("n_arms", "n_rows", "dim"), [(1, 60, 2), (2, 1, 1), (30, 13, 2), (2, 12, 1), (2, 80, 300)]
)
def test_odd_shapes_give_finite_answers(n_arms, n_rows, dim, rng):
    policy = AutoBandit(n_arms, seed=0)
    for _ in range(3):
        contexts = rng.standard_cauchy((n_rows, dim))
        policy.update(contexts, policy.select(contexts), rng.integers(2, size=n_rows))
        why = policy.explain(contexts)
        assert np.isfinite(why.mean).all() and (why.uncertainty > 0).all()
        assert np.allclose(policy.probabilities(contexts).sum(axis=1), 1)


def test_a_row_s_answer_depends_neither_on_other_rows_nor_on_threads(rng):
    contexts = rng.random((2500, 40))
    classes = np.eye(3)[contexts[:, :3].argmax(axis=1)]
    episode, answers = Episode(contexts, classes, classes, bounds=None), []
    for threads in (1, 4):
        with threadpool_limits(threads):
            policy = logged(episode, 900)
            answers.append((*astuple(policy.explain(contexts)), policy.probabilities(contexts)))
    assert all(np.array_equal(one, other) for one, other in zip(*answers, strict=True))
    for row in (0, 255, 256, 2499):
        alone = policy.probabilities(contexts[[row]]), *astuple(policy.explain(contexts[[row]]))
        together = answers[0][-1], *answers[0][:-1]
        assert all(np.array_equal(a[0], b[row]) for a, b in zip(alone, together, strict=True))


def test_select_follows_the_stated_probabilities():
    episode = draw(Smooth(n_arms=4, sigma=1.0), 100)
    policy = logged(episode, 60)
    chances = policy.probabilities(episode.contexts[-1:])[0]
    assert np.sort(chances)[-2] > 0.05
    arms = policy.select(np.tile(episode.contexts[-1], (10_000, 1)))
    assert np.bincount(arms, minlength=4) / 10_000 == pytest.approx(chances, abs=0.015)


def test_probabilities_after_explain_cost_no_second_estimate_and_are_never_stale(monkeypatch):
    episode = draw(Smooth(sigma=1.0), 300)
    policy, contexts = logged(episode, 100), episode.contexts[200:]
    expected, calls, estimate = policy.probabilities(contexts), [], model.Blend.estimate
    monkeypatch.setattr(model.Blend, "estimate", lambda *given: calls.append(1) or estimate(*given))
    policy.explain(contexts)
    policy.probabilities(contexts)[:] = 0
    assert np.array_equal(policy.probabilities(contexts), expected) and len(calls) == 1
    assert np.array_equal(policy.probabilities(contexts[::-1]), expected[::-1])
    policy.update(contexts, np.arange(100) % 2, 5.0 * (np.arange(100) % 2))
    assert not np.array_equal(policy.probabilities(contexts), expected)


def test_a_history_too_long_for_the_trees_still_counts_in_full(monkeypatch, rng):
    monkeypatch.setattr(rounds, "MAX_SAMPLED", 500)
    monkeypatch.setattr(AutoBandit, "_design", BlendDesign(members=("means",), modifiers=False))
    episode = bernoulli(rng.random((20_000, 2)), np.tile([0.1, 0.12], (20_000, 1)), rng)
    policy = logged(episode, 20_000)
    seen = [episode.rewards[arm::2, arm].mean() for arm in (0, 1)]
    gap = np.diff(policy.explain(episode.contexts[:500]).mean).mean()
    assert gap == pytest.approx(seen[1] - seen[0], abs=0.001)


def test_the_short_cuts_of_a_large_job_keep_its_choices_and_error_bars(monkeypatch):
    episode = draw(Smooth(n_arms=10, sigma=0.3), 4500)
    contexts, means = episode.contexts[4000:], episode.means[4000:]
    full = logged(episode, 4000).explain(contexts)
    monkeypatch.setattr(rounds, "MANY_ROUNDS", 4000)
    monkeypatch.setattr(forest, "MAX_TARGETS", 10_000)
    short = logged(episode, 4000).explain(contexts)
    assert short.k.mean() < 0.7 * full.k.mean()
    assert np.abs(short.mean - means).mean() < 1.15 * np.abs(full.mean - means).mean()
    assert np.mean(np.abs(short.mean - means) < 2 * short.uncertainty) >= 0.9


def test_a_policy_saved_between_fits_goes_on_alike(tmp_path):
    episode = draw(Smooth(n_arms=3), 400)
    policy = AutoBandit(3, seed=0)
    simulate(episode, policy, np.array([100, *range(101, 114)]))
    policy.save(tmp_path / "policy")
    loaded, queries = Policy.load(tmp_path / "policy"), episode.contexts[200:]
    assert np.array_equal(loaded.probabilities(queries), policy.probabilities(queries))
    assert np.array_equal(loaded.select(queries), policy.select(queries))
    assert "latest rounds (2)" in loaded.notes()[0]


def test_a_file_of_format_version_1_opens_whole():
    """Load a stored file, which must never be regenerated.

    In it, arm 1 pays where the feature is positive, and arm 0 elsewhere.
    """
    policy = AutoBandit.load(Path(__file__).parent / "auto_v1.npz")
    assert (policy.n_arms, policy.seed, policy.history.batch_ends) == (2, 3, [30, 80])
    past = policy.history
    assert np.array_equal(past.rewards, past.arms == (past.contexts[:, 0] > 0))
    assert policy.select([[-0.8], [0.8]]).tolist() == [0, 1]
