"""AutoKNN through its public interface."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from bankucb import AutoKNN, Episode, Policy, Streams
from bankucb.environments.cones import Cones
from bankucb.environments.decoy import Decoy
from bankucb.environments.smooth import Smooth
from bankucb.estimators.local.hyperparameters import Design
from bankucb.schedules import auto
from bankucb.simulation import regret_by_round, simulate


class Greedy(AutoKNN):
    _design = Design(trials=0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def draw(environment, horizon, replicate=0):
    return environment.draw(horizon, Streams.of(7, replicate))


def regret(episode, policy_class=AutoKNN, grid=None):
    (horizon, dim), n_arms = episode.contexts.shape, episode.means.shape[1]
    grid = auto(horizon, 5, dim, n_arms) if grid is None else grid
    return regret_by_round(episode, simulate(episode, policy_class(n_arms, seed=0), grid))


def logged(episode, n_rounds, n_arms=None):
    """Return a policy updated on rounds in which the episode's arms took turns."""
    arms = np.arange(n_rounds) % episode.means.shape[1]
    policy = AutoKNN(n_arms or episode.means.shape[1], seed=0)
    policy.update(episode.contexts[:n_rounds], arms, episode.rewards[np.arange(n_rounds), arms])
    return policy


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * [1e-200, -1e140] + [0, 3e140],
        lambda x: np.column_stack([np.full(len(x), 7.0), x]),
        lambda x: np.column_stack([x, x[:, 0], 5 - 3 * x[:, 1]]),
    ],
    ids=["units", "a constant column", "repeated columns"],
)
def test_estimates_ignore_how_features_are_written(change):
    episode = draw(Smooth(n_arms=3), 500)
    changed = replace(episode, contexts=change(episode.contexts))
    plain, other = (logged(e, 300).explain(e.contexts[300:]).mean for e in (episode, changed))
    assert np.abs(plain - other).mean() < 0.005


@pytest.mark.parametrize("unit", [1e-200, 1e6, 1e140])
def test_estimates_follow_the_unit_of_the_rewards(unit):
    episode = draw(Smooth(n_arms=3), 400)
    queries, rescaled = (
        episode.contexts[300:],
        replace(episode, rewards=unit * (episode.rewards + 9)),
    )
    plain, other = logged(episode, 300).explain(queries), logged(rescaled, 300).explain(queries)
    assert other.mean / unit - 9 == pytest.approx(plain.mean, abs=1e-3)
    assert other.uncertainty / unit == pytest.approx(plain.uncertainty, abs=1e-3)


def test_error_bars_fit_the_errors_and_k_grows_with_noise():
    typical_k = []
    for sigma in (0.05, 1.0):
        episode = draw(Smooth(n_arms=3, sigma=sigma), 5000)
        why = logged(episode, 4000).explain(episode.contexts[4000:])
        assert 0.5 < np.std((why.mean - episode.means[4000:]) / why.uncertainty) < 1.5
        typical_k.append(np.median(why.k))
    assert typical_k[1] > 2 * typical_k[0]


def test_a_row_s_explanation_does_not_depend_on_the_other_rows():
    episode = draw(Smooth(n_arms=3, dim=6), 4000)
    policy = logged(episode, 500)
    together = astuple(policy.explain(episode.contexts))
    for row in (0, 63, 64, 3999):
        alone = astuple(policy.explain(episode.contexts[[row]]))
        assert all(np.array_equal(a[0], b[row]) for a, b in zip(alone, together, strict=True))


def test_select_follows_the_stated_probabilities():
    episode = draw(Smooth(n_arms=4, sigma=1.0), 100)
    policy = logged(episode, 60)
    chances = policy.probabilities(episode.contexts[-1:])[0]
    assert np.sort(chances)[-2] > 0.05
    arms = policy.select(np.tile(episode.contexts[-1], (20_000, 1)))
    assert np.bincount(arms, minlength=4) / 20_000 == pytest.approx(chances, abs=0.012)


def test_splitting_a_batch_over_calls_changes_nothing():
    episode = draw(Smooth(n_arms=4, sigma=1.0), 300)
    whole, split = logged(episode, 60), logged(episode, 60)
    parts = [split.select(rows) for rows in np.split(episode.contexts, [1, 100])]
    assert np.array_equal(whole.select(episode.contexts), np.concatenate(parts))


def test_a_policy_saved_between_fits_goes_on_alike(tmp_path):
    episode = draw(Smooth(n_arms=3), 400)
    policy = AutoKNN(3, seed=0)
    simulate(episode, policy, np.array([100, *range(101, 140)]))
    policy.save(tmp_path / "policy")
    loaded = Policy.load(tmp_path / "policy")
    queries = episode.contexts[200:]
    assert np.array_equal(loaded.probabilities(queries), policy.probabilities(queries))
    assert np.array_equal(loaded.select(queries), policy.select(queries))


def test_a_round_at_a_time_learns_without_a_fit_for_each(monkeypatch):
    from bankucb.estimators.local import model

    fits, build = [], model.build_model
    monkeypatch.setattr(model, "build_model", lambda *given: fits.append(1) or build(*given))
    losses = regret(draw(Cones(), 800), grid=np.arange(1, 801))
    assert losses[400:].mean() < 0.03  # uniform play loses about 0.5
    assert len(fits) < 200


def test_an_arm_that_joins_late_is_tried_and_wins_if_it_is_best(rng):
    episode = draw(Smooth(), 3000)
    policy, contexts = logged(episode, 2900, n_arms=3), episode.contexts[2900:]
    why = policy.explain(contexts)
    assert (why.k[:, 2] == 0).all() and np.isinf(why.radius[:, 2]).all()
    arms = policy.select(contexts)
    assert 10 < np.sum(arms == 2) < 60
    rewards = np.column_stack([episode.rewards[2900:], rng.normal(1.2, 0.1, 100)])
    policy.update(contexts, arms, rewards[np.arange(100), arms])
    assert np.mean(policy.select(episode.contexts) == 2) > 0.9


def test_equal_rewards_leave_play_uniform_until_one_differs(rng):
    policy, contexts = AutoKNN(2, seed=0), rng.random((200, 2))
    policy.update(contexts, np.arange(200) % 2, np.full(200, 0.1))
    assert (policy.probabilities(contexts) == 0.5).all()
    assert (policy.explain(contexts).mean == 0.1).all()
    policy.update(contexts[:1], [1], [1.0])
    assert policy.probabilities(contexts[:1])[0, 1] > 0.5


TABLES = {
    "one column": lambda rng: rng.random((800, 1)),
    "heavy tails": lambda rng: rng.standard_cauchy((800, 3)),
    "one-hot": lambda rng: np.eye(6)[rng.integers(6, size=800)],
    "repeated rows": lambda rng: rng.random((5, 3))[rng.integers(5, size=800)],
    "more columns than rows": lambda rng: rng.random((300, 400)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("table", TABLES)
def test_awkward_tables_are_learned(table, rng):
    contexts = TABLES[table](rng)
    rewards = np.eye(2)[(contexts[:, 0] > np.median(contexts[:, 0])).astype(int)]
    episode = Episode(contexts, rewards, rewards, bounds=None)
    assert regret(episode, grid=np.array([200, len(contexts)]))[200:].mean() < 0.12


@pytest.mark.filterwarnings("error")
def test_constant_contexts_make_it_a_plain_bandit(rng):
    means = np.tile([0.0, 0.5, 0.2], (1000, 1))
    episode = Episode(np.ones((1000, 2)), means, rng.normal(means, 0.5), bounds=None)
    assert regret(episode)[500:].mean() < 0.02


def test_irrelevant_features_cost_little():
    errors = []
    for extra in (0, 20):
        episode = draw(Cones(dim=2 + extra, irrelevant=extra), 1500)
        estimates = logged(episode, 1000).explain(episode.contexts[1000:]).mean
        errors.append(np.abs(estimates - episode.means[1000:]).mean())
    assert errors[1] < 2 * errors[0] < 0.05


def test_one_class_s_rewards_teach_it_about_the_other(rng):
    contexts = rng.uniform(-1, 1, (1200, 2))
    rewards = np.eye(2)[(np.cos(3 * contexts.sum(axis=1)) > 0).astype(int)]
    arms = (np.arange(1200) % 2) * (contexts[:, 0] > 0)  # arm 1 is never played on the left
    policy = AutoKNN(2, seed=0)
    policy.update(contexts, arms, rewards[np.arange(1200), arms])
    right, wrong = policy.explain([[-0.6, 0.6], [-0.6, -0.45]]).mean[:, 1]
    assert right - wrong > 0.5


def test_exploration_escapes_the_decoy():
    episodes = [draw(Decoy(), 6000, replicate) for replicate in range(4)]
    exploring, greedy = (sum(regret(e, kind).sum() for e in episodes) for kind in (AutoKNN, Greedy))
    assert exploring < 0.8 * greedy
