"""The history as the estimators get it: standardised, in periods and folds, and sampled if long."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.encoding import MAX_FEATURES, marginal_signal
from bankucb.estimators.local.hyperparameters import Design
from bankucb.estimators.local.model import Model, build_model
from bankucb.estimators.local.pooling import pool
from bankucb.estimators.local.tuning import Tuning, tune
from bankucb.estimators.trees.bins import Bins, Codes, fit_bins
from bankucb.estimators.trees.forest import propensities

MAX_SAMPLED = 100_000  # rounds behind the trees, the weights and the levels
N_FOLDS = 4
MIN_ROUNDS = 30  # in a period
MAX_PERIODS = 48
# The local model solves a system for each person and arm, which is most of a large job's time.
MANY_ARMS, MANY_ROUNDS = 10, 20_000
FEW_NEIGHBORS = Design(own_neighbors=8, other_neighbors=2)


def estimate_in_order(model: Model, contexts: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Return what `model.estimate` does, but faster: by asking about nearby rows in succession."""
    points = model.tuning.encoding.contexts(contexts)[0] @ model.tuning.metric
    cells = pool(points, np.zeros(len(points), np.int64), np.array([np.inf]), smoothness=1.0)
    order = np.argsort(cells.of_round)
    back = np.argsort(order)
    k, mean, radius, error = model.estimate(contexts[order])
    return k[back], mean[back], radius[back], error[back]


@dataclass(frozen=True)
class Rounds:
    """The rounds of a history, each with its wave and its period, which is one or more waves.

    A period's level is how much higher everyone's rewards ran in it than on average.
    """

    contexts: Floats
    arms: Ints
    rewards: Floats  # standardised
    waves: Ints
    periods: Ints
    levels: Floats  # (periods,), with a mean of 0 over all rounds

    @property
    def levelled(self) -> Floats:
        """The standardised rewards, less the shift that all rewards of the same period share."""
        return self.rewards - self.levels[self.periods]

    def played(self, estimates: Floats) -> Floats:
        """Return each round's estimate for the arm played: (rounds, n_arms) -> (rounds,)."""
        return estimates[np.arange(len(self.arms)), self.arms]

    def take(self, rows: Ints) -> "Rounds":
        observed = self.contexts[rows], self.arms[rows], self.rewards[rows]
        return Rounds(*observed, self.waves[rows], self.periods[rows], self.levels)


@dataclass(frozen=True)
class PreparedHistory:
    """A history that is ready for fitting: all rounds, and a sample with binned features."""

    rounds: Rounds
    n_arms: int
    centre: float
    scale: float  # 0 while all rewards are equal
    sampled: Ints  # the indices of the rounds in `sample`
    sample: Rounds
    bins: Bins
    codes: Codes  # of the sample
    propensities: Floats  # of the sample
    reward_range: tuple[float, float]
    n_dropped: int = 0  # the earliest rounds, which later ones contradict
    clipped_rounds: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # the outliers
    tuning: Tuning | None = None  # the local model's, once it is known
    local_estimates: Floats | None = None  # its held-out estimates for the sample

    @cached_property
    def plays(self) -> Ints:
        return np.bincount(self.rounds.arms, minlength=self.n_arms)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest standardised reward, once each period's shift is taken out."""
        levelled = self.rounds.levelled
        return levelled.min(), levelled.max()

    def in_reward_units(self, standardised: Floats) -> Floats:
        return self.centre + self.scale * standardised

    def with_levels(self, levels: Floats) -> "PreparedHistory":
        """Return the history with `levels` recorded as how much higher each period's rewards ran.

        The kriging model's results are dropped, since it learned them with those shifts left in.
        """
        if not levels.any():
            return self
        rounds, sample = replace(self.rounds, levels=levels), replace(self.sample, levels=levels)
        return replace(self, rounds=rounds, sample=sample, tuning=None, local_estimates=None)

    def tune(self) -> Tuning:
        """Return the kriging model's hyperparameters for these rounds, learning them if unknown."""
        if self.tuning:
            return self.tuning
        rounds, rewards = self.rounds, self.in_reward_units(self.rounds.levelled)
        tuning = tune(rounds.contexts, rounds.arms, rewards, self.n_arms, Design())
        is_large = self.n_arms >= MANY_ARMS and len(rewards) >= MANY_ROUNDS
        return replace(tuning, design=FEW_NEIGHBORS) if is_large else tuning

    def with_local(self, tuning: Tuning) -> "PreparedHistory":
        """Return the history with the kriging model's hyperparameters and held-out estimates."""
        if tuning is self.tuning:
            return self
        sample, rewards = self.sample, self.in_reward_units(self.sample.levelled)
        estimates = local_held_out(tuning, sample.contexts, sample.arms, rewards)
        local_estimates = np.clip((estimates - self.centre) / self.scale, *self.limits)
        return replace(self, tuning=tuning, local_estimates=local_estimates)


def standardise(
    contexts: Floats, arms: Ints, rewards: Floats, waves: Ints, n_arms: int
) -> PreparedHistory:
    """Return the history with standardised rewards, and with small waves joined into periods.

    It also holds a sample of the rounds, with their binned features and estimated propensities.
    """
    extent = float(np.ptp(rewards))
    shares = (rewards - rewards[0]) / (extent or 1.0)  # tiny rewards would vanish when squared
    mean, deviation = float(shares.mean()), float(shares.std())
    standardised, periods = (shares - mean) / (deviation or 1.0), join_waves(waves)
    rounds = Rounds(contexts, arms, standardised, waves, periods, np.zeros(periods[-1] + 1))
    sampled = _sample(rounds, n_arms)
    sample = rounds.take(sampled)
    bins = fit_bins(sample.contexts, _informative_columns(sample))
    codes = bins(sample.contexts)
    centre, scale = float(rewards[0] + extent * mean), extent * deviation
    extremes = float(rewards.min()), float(rewards.max())
    chances = propensities(codes, sample.arms, n_arms)
    return PreparedHistory(
        rounds, n_arms, centre, scale, sampled, sample, bins, codes, chances, extremes
    )


def join_waves(waves: Ints) -> Ints:
    """Return each round's period, counted from 0. `waves` must not decrease.

    Small waves are joined, so that each period has rounds enough to be compared.
    """
    ends = [0]
    for end in [*(np.flatnonzero(np.diff(waves)) + 1).tolist(), len(waves)]:
        if end - ends[-1] >= max(MIN_ROUNDS, (len(waves) - end) / 200):
            ends.append(end)
    bounds = np.array([0, *ends[1:-1], len(waves)])
    while len(bounds) > MAX_PERIODS + 1:
        # Join the smallest pair for its age, since the latest waves are the ones to keep apart.
        sizes, ages = bounds[2:] - bounds[:-2], len(waves) - bounds[:-2]
        bounds = np.delete(bounds, 1 + np.argmin(sizes / np.sqrt(ages)))
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def draw_folds(arms: Ints) -> Ints:
    """Return each round's fold for cross-fitting, with each arm spread evenly over the folds."""
    order = np.lexsort((np.random.default_rng(0).random(len(arms)), arms))
    return np.argsort(order) % N_FOLDS


def local_held_out(tuning: Tuning, contexts: Floats, arms: Ints, rewards: Floats) -> Floats:
    """Return the kriging model's estimate of each arm's reward in each round, from the other folds.

    The result is (rounds, n_arms), in the unit of the rewards.
    """
    folds, estimates = draw_folds(arms), np.empty((len(arms), tuning.settings.n_arms))
    for fold in range(N_FOLDS):
        seen = folds != fold
        model = build_model(tuning, contexts[seen], arms[seen], rewards[seen])
        estimates[~seen] = estimate_in_order(model, contexts[~seen])[1]
    return estimates


def _sample(rounds: Rounds, n_arms: int) -> Ints:
    """Return the indices of at most MAX_SAMPLED rounds.

    A short history is kept whole. A long one is thinned most where a period had most of one arm.
    """
    if len(rounds.arms) <= MAX_SAMPLED:
        return np.arange(len(rounds.arms))
    cells = rounds.periods * n_arms + rounds.arms
    priority = np.random.default_rng(0).random(len(cells)) * np.bincount(cells)[cells]
    priority[np.searchsorted(rounds.periods, np.arange(len(rounds.levels)))] = 0
    return np.sort(np.argpartition(priority, MAX_SAMPLED)[:MAX_SAMPLED])


def _informative_columns(sample: Rounds) -> Ints:
    """Return the columns that vary, or in a very wide table, those with the strongest signal."""
    columns = np.flatnonzero(np.ptp(sample.contexts, axis=0) > 0)
    if len(columns) <= MAX_FEATURES:
        return columns
    signal = marginal_signal(sample.contexts[:, columns], sample.arms, sample.rewards)
    return np.sort(columns[np.argsort(-signal, kind="stable")[:MAX_FEATURES]])
