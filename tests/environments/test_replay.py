"""Replay against logs whose truth is known: arm 0 earns 1 − x, and arm 1 earns 0.2 + x."""

import copy
import threading
from dataclasses import replace

import numpy as np
import pytest

from bankucb import Episode, InputError, Streams
from bankucb.analysis.replay import value_columns
from bankucb.analysis.results import CellResult
from bankucb.datasets.table import LogTable
from bankucb.environments.replay import Replay
from bankucb.pipeline.replicate.episodes import with_shuffled_arms
from bankucb.pipeline.replicate.measurements import replay_record
from bankucb.replaying import replay
from bankucb.simulation import simulate

BEST_RULE = 0.86  # of arm 1 from x = 0.4


def means(x):
    return np.column_stack([1 - x, 0.2 + x])


def make_log(rows, seed=0, chance=lambda x: 0.9 - 0.8 * x):
    """Return a log of two arms, by default from a policy that prefers the wrong one."""
    rng = np.random.default_rng(seed)
    x = rng.random(rows)
    arms = (rng.random(rows) < chance(x)).astype(int)
    rewards = rng.normal(means(x)[np.arange(rows), arms], 0.5)
    return LogTable(x[:, None], arms, rewards, np.where(arms, chance(x), 1 - chance(x)), ("a", "b"))


class Rule:
    """A policy that knows the best arm, and records its updates."""

    def __init__(self):
        self.told = []

    def select(self, contexts):
        return (contexts[:, 0] > 0.4).astype(int)

    def update(self, contexts, arms, rewards):
        self.told.append((contexts, arms, rewards))


class Coin(Rule):
    def probabilities(self, contexts):
        return np.tile([0.3, 0.7], (len(contexts), 1))


class Learner:
    """A policy that is greedy on each arm's mean in each half of the range."""

    def __init__(self):
        self.sums, self.counts = np.zeros((2, 2)), np.full((2, 2), 1e-9)

    def select(self, contexts):
        x = contexts[:, 0]
        if not self.sums.any():
            return (1000 * x).astype(int) % 2
        return (self.sums / self.counts).argmax(axis=1)[(x > 0.5).astype(int)]

    def update(self, contexts, arms, rewards):
        cells = (contexts[:, 0] > 0.5).astype(int), arms
        np.add.at(self.sums, cells, rewards)
        np.add.at(self.counts, cells, 1)


def draw(log, replicate=0, **settings):
    return Replay(log, "raw", **settings).draw(0, Streams.of(0, replicate))


def record(log, policy, grid, replicate=0):
    episode, grid = draw(log, replicate), np.array(grid)
    return replay_record(episode, replay(episode, policy, grid), grid, 0.0)


def test_a_biased_log_gives_the_true_values():
    log = make_log(200_000)
    assert log.rewards.mean() < 0.5
    result = record(log, Rule(), [5000, 19_000])
    truth = {"value": BEST_RULE, "even_split_value": 0.6, "best_arm_value": 0.7}
    assert {name: result.measures[name] for name in truth} == pytest.approx(truth, abs=0.008)
    assert result.measures["kept_reward"] == pytest.approx(BEST_RULE, abs=0.015)
    assert result.regret[-1] / 19_000 == pytest.approx(0.7 - BEST_RULE, abs=0.01)


def test_kept_rows_look_as_they_would_live():
    policy = Coin()
    played = replay(draw(make_log(100_000)), policy, np.array([9000]))
    ((contexts, arms, _),) = policy.told
    assert len(played.scores) == pytest.approx(90_000, rel=0.03)
    shares = np.histogram2d(contexts[:, 0], arms, [4, 2], [[0, 1], [0, 1]])[0] / 9000
    assert shares == pytest.approx(np.tile([0.3, 0.7], (4, 1)) / 4, abs=0.012)


def test_a_learner_earns_what_it_earns_live_and_the_error_bars_cover_that():
    grid, rng, live = np.array([12, 60, 250]), np.random.default_rng(1), []
    for _ in range(2000):
        x = rng.random(250)
        episode = Episode(x[:, None], means(x), rng.normal(means(x), 0.5), None)
        live.append(episode.means[np.arange(250), simulate(episode, Learner(), grid)].mean())

    errors, bars = [], []
    for seed in range(150):
        log = make_log(3200, seed)
        columns = value_columns(
            CellResult(None, [record(log, Learner(), grid, r) for r in range(6)])
        )
        errors.append(columns["value_mean"] - np.mean(live))
        bars.append(columns["value_se"])
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(150) < 0.01
    assert np.mean(bars) == pytest.approx(np.std(errors), rel=0.2)
    assert np.mean(np.abs(errors) < 2 * np.array(bars)) >= 0.88


def test_a_policy_is_told_each_kept_row_once_with_its_logged_reward():
    log, policy = make_log(5000), Rule()
    replay(draw(log), policy, np.array([1, 50, 400]))
    assert [len(arms) for _, arms, _ in policy.told] == [1, 49, 350]
    contexts, arms, rewards = map(np.concatenate, zip(*policy.told, strict=True))
    logged = set(zip(log.features[:, 0], log.arms, log.rewards, strict=True))
    assert len(set(zip(contexts[:, 0], arms, rewards, strict=True)) & logged) == 400
    assert np.array_equal(arms, policy.select(contexts))


def test_rewards_of_rows_not_kept_change_no_decision():
    log, grid = make_log(5000), np.array([10, 50, 400])
    kept = replay(draw(log), Learner(), grid).kept
    rewards = np.full(5000, 1e6)
    rewards[draw(log).rows[kept[:50]]] = log.rewards[draw(log).rows[kept[:50]]]
    assert np.array_equal(replay(draw(replace(log, rewards=rewards)), Learner(), grid).kept, kept)


def test_remembering_rows_earns_nothing():
    class Memory(Rule):
        def select(self, contexts):
            seen = [x[(rewards > 0) == arms, 0] for x, arms, rewards in self.told]
            return np.isin(contexts[:, 0], np.concatenate([[], *seen])).astype(int)

    log = make_log(20_000, chance=lambda x: 0 * x + 0.5)
    noise = replace(log, rewards=np.random.default_rng(5).normal(size=20_000))
    assert abs(record(noise, Memory(), [3000, 6000, 9500]).measures["value"]) < 0.03


def test_rows_of_unlisted_arms_are_scored_but_never_kept():
    log, policy = make_log(100_000, chance=lambda x: 0 * x + 0.5), Coin()
    share = 0.2 + 0.6 * log.features[:, 0]  # of rows that got one of the two arms
    listed = np.random.default_rng(1).random(100_000) < share
    log = replace(log, arms=np.where(listed, log.arms, -1), probabilities=share / 2)
    assert record(log, policy, [9000]).measures["value"] == pytest.approx(0.64, abs=0.01)
    assert policy.told[0][0].mean() == pytest.approx(0.5, abs=0.01)


def test_keeping_more_rows_leaves_the_value_right():
    episode, grid = draw(make_log(100_000), keep=0.25), np.array([20_000])
    measures = replay_record(episode, replay(episode, Rule(), grid), grid, 0.0).measures
    assert measures["kept_rows"] == 20_000
    assert measures["value"] == pytest.approx(BEST_RULE, abs=0.012)


def test_a_log_that_runs_out_is_scored_on_the_rounds_played():
    result = record(make_log(20_000), Rule(), [100, 4000])
    assert result.measures["offered_rows"] == 20_000
    assert result.measures["kept_rows"] == pytest.approx(2000, rel=0.1)
    assert result.measures["value"] == pytest.approx(BEST_RULE, abs=0.03)


def test_a_log_with_a_tiny_chance_is_refused_with_a_way_out():
    log = make_log(1000)
    log.probabilities[0] = 1e-4
    with pytest.raises(InputError, match=r"about 0 of the log's 1,000 rows(.|\n)*keep=0.25"):
        Replay(log)
    assert Replay(log, keep=0.25).default_horizon > 150


@pytest.mark.parametrize(
    ("chances", "words"), [([0.5, 0.6], "sum to 1"), ([np.nan, 1], "sum to 1"), ([1, 0], "agree")]
)
def test_probabilities_that_are_not_the_policy_s_are_refused(chances, words):
    policy = Rule()
    policy.probabilities = lambda contexts: np.tile(chances, (len(contexts), 1))
    with pytest.raises(InputError, match=words):
        replay(draw(make_log(1000)), policy, np.array([50]))


class Counter(Rule):
    """A policy that plays the worse rule until `select` has seen 3,000 rounds."""

    rounds = 0

    def select(self, contexts):
        is_early = self.rounds + np.arange(len(contexts)) < 3000
        self.rounds += len(contexts)
        return super().select(contexts) ^ is_early


class Remembers(Rule):
    """A policy that keeps its last chances and arms for `update`, as Exp3 does."""

    def __init__(self, rng=None):
        self.rng, self.sizes = rng or np.random.default_rng(0), []

    def select(self, contexts):
        self.chances = contexts[:, 0]
        self.arms = (self.rng.random(len(contexts)) < self.chances).astype(int)
        return self.arms

    def update(self, contexts, arms, rewards):
        assert np.array_equal(self.chances, contexts[:, 0]) and np.array_equal(self.arms, arms)
        self.sizes.append(len(arms))


def test_a_policy_that_counts_in_select_earns_what_it_earns_live():
    log, grid = make_log(100_000, chance=lambda x: 0 * x + 0.5), [1000, 4000, 6000]
    live = (BEST_RULE + (1.2 - BEST_RULE)) / 2  # each rule for half of the rounds
    assert record(log, Counter(), grid).measures["value"] == pytest.approx(live, abs=0.03)
    assert replay(draw(log), Counter(), np.array(grid)).policy.rounds == 6000


@pytest.mark.parametrize("rng", [None, np.random], ids=["own generator", "global generator"])
def test_a_policy_that_remembers_its_choices_is_told_just_those(rng):
    class Global(Remembers):
        rng = np.random

        def __init__(self):
            self.sizes = []

    log, grid = make_log(100_000), np.array([1, 50, 8000])
    played = replay(episode := draw(log), Global() if rng else Remembers(), grid)
    assert played.policy.sizes == [1, 49, 7950]
    value = replay_record(episode, played, grid, 0.0).measures["value"]
    assert value == pytest.approx(0.6 + 1 / 6, abs=0.02)


def test_such_a_policy_is_scored_on_what_it_played_if_the_log_runs_out():
    measures = record(make_log(5000), Remembers(), [100, 4000]).measures
    assert measures["offered_rows"] == 5000
    assert measures["kept_rows"] == pytest.approx(500, rel=0.2)


def test_a_model_that_is_fitted_at_its_first_use_is_replayed_as_any_other():
    class Lazy(Learner):
        def select(self, contexts):
            self.fitted = self.sums.copy()
            return super().select(contexts)

    log, grid = make_log(5000), np.array([10, 50, 400])
    lazy, plain = (replay(draw(log), policy, grid) for policy in (Lazy(), Learner()))
    assert np.array_equal(lazy.kept, plain.kept)


def test_a_policy_that_cannot_be_played_as_live_is_told_what_to_change():
    class Ranks(Remembers):
        def select(self, contexts):
            self.arms = contexts[:, 0].argsort() % 2
            return self.arms

    locked = Counter()
    locked.lock = threading.Lock()
    for policy, words in ((locked, "self.rounds.*copied"), (Ranks(), "self.arms.*other rows")):
        with pytest.raises(InputError, match=f"{words}.*count rounds in update"):
            replay(draw(make_log(5000)), policy, np.array([50, 400]))


def test_keeping_scores_is_harmless_even_if_one_row_s_draws_shift_the_next_s():
    class KeepsScores(Remembers):
        def select(self, contexts):
            self.chances = contexts[:, 0]
            return np.array([1 if x > 0.5 else self.rng.integers(2) for x in self.chances])

        def update(self, contexts, arms, rewards):
            assert np.array_equal(self.chances, contexts[:, 0])

    log = make_log(30_000, chance=lambda x: 0 * x + 0.5)
    value = record(log, KeepsScores(), [2000, 12_000]).measures["value"]
    assert value == pytest.approx((0.6 + 0.95) / 2, abs=0.03)


def test_a_count_is_found_behind_a_lambda_a_lock_or_a_generator():
    class Asks(Rule):
        def __init__(self):
            self.told, self.rounds, self.is_early = [], 0, lambda: self.rounds < 50

        def select(self, contexts):
            arms = np.full(len(contexts), int(self.is_early()))
            self.rounds += len(contexts)
            return arms

    class Hides(Rule):
        def select(self, contexts):
            self.held["count"] += 1
            return super().select(contexts)

    class Yields(Rule):
        def select(self, contexts):
            return np.array([next(self.held) for _ in contexts])

    episode, grid = draw(make_log(5000)), np.array([50, 100])
    assert [arms.mean() for _, arms, _ in replay(episode, Asks(), grid).policy.told] == [1, 0]
    for kind, held in (
        (Hides, {"lock": threading.Lock(), "count": 0}),
        (Yields, (turn % 2 for turn in range(10**6))),
    ):
        (policy := kind()).held = held
        with pytest.raises(InputError, match=r"self\.held.*copied"):
            replay(episode, policy, grid)


def test_what_copies_select_does_not_reach_the_policy_through_a_kept_method():
    class Notes(Rule):
        def __init__(self):
            self.told, self.sizes = [], []
            self.note, self.choose = self.sizes.append, self.__choose

        def __choose(self, contexts):
            self.note(len(contexts))
            return super().select(contexts)

        def select(self, contexts):
            return self.choose(contexts)

    assert replay(draw(make_log(5000)), Notes(), np.array([50, 80])).policy.sizes == [50, 30]


def test_a_policy_that_says_how_to_copy_it_may_hold_a_lock():
    class Locked(Counter):
        def __deepcopy__(self, memo):
            twin = copy.copy(self)
            twin.lock, twin.told = threading.Lock(), []
            return twin

    (policy := Locked()).lock = threading.Lock()
    assert replay(draw(make_log(5000)), policy, np.array([50, 80])).policy.rounds == 80


def test_a_log_s_arms_keep_their_names_and_values_when_shuffled():
    episode, grid = draw(make_log(20_000)), np.array([1000])
    shuffled = (with_shuffled_arms(episode, 0, number) for number in range(30))
    swapped = next(each for each in shuffled if each.arm_names == ("b", "a"))
    assert np.array_equal(swapped.arms, 1 - episode.arms)
    value = replay_record(swapped, replay(swapped, Rule(), grid), grid, 0.0).measures["value"]
    assert value == pytest.approx(1.2 - BEST_RULE, abs=0.08)
