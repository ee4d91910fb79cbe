"""Doubly robust (AIPW) scores: for each row and arm, an unbiased estimate of the reward.

    G_i(a) = m_i(a) + 1[A_i = a] · (Y_i − m_i(a)) / e_i(a)

Its error has mean 0 given the earlier waves, however they steered e (Hadad et al. 2021).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.logs.log import Log, design_effect
from bankucb.logs.predictions import centred

ENOUGH_EVENTS = 30  # an event is a reward that differs from the commonest value


@dataclass(frozen=True, eq=False)
class Scores:
    """Doubly robust estimates of each row's reward under each arm, and the terms that make them."""

    log: Log
    predictions: Floats  # (n, K): m
    residuals: Floats  # Y − m(A)
    weights: Floats  # 1 / e(A)
    inverses: Floats  # (n, K): 1 / e, or an estimate of it; 0 where the row could not get the arm
    available: Bools  # (n, K)

    @cached_property
    def values(self) -> Floats:
        """Each row's doubly robust estimate of each arm's reward, (n, K), less any costs."""
        return self.weighted_by(self.weights)

    def weighted_by(self, weights: Floats) -> Floats:
        """Return the doubly robust scores, less any costs, with `weights` for 1 / propensity."""
        values = aipw(self.predictions, self.log.arms, weights, self.residuals)
        if self.log.costs is not None:  # costs are known for every arm, so they add no noise
            values -= self.log.costs
        return values

    @cached_property
    def usual(self) -> float:
        """The commonest reward."""
        values, counts = np.unique(self.log.rewards, return_counts=True)
        return float(values[counts.argmax()])

    @cached_property
    def events(self) -> int:
        """The number of rewards that differ from the commonest."""
        return int(np.count_nonzero(self.log.rewards != self.usual))

    @cached_property
    def noise(self) -> Floats:
        """The variance of each arm's residuals, (K,).

        An unlucky arm shows too little variance, and is then played less, so that it never shows
        more. Hence each is shrunk towards the pooled variance, the more so the longer the tail.
        """
        log = self.log
        informative = ~log.is_empirical | (log.by_cell()[log.strata, log.arms] > 1)
        squares = self.residuals[informative] ** 2
        counts = np.bincount(log.arms[informative], minlength=log.n_arms)
        sums = np.bincount(log.arms[informative], squares, log.n_arms)
        pooled = squares.mean() if squares.any() else 0.0
        prior_rows = ENOUGH_EVENTS * (np.mean((squares / pooled) ** 2) if pooled else 1)
        shrunk = (sums + prior_rows * pooled) / (counts + prior_rows)
        # Rewards that have not varied within an arm so far still may.
        spread, rows = log.rewards.var(), counts
        if log.blocks is not None:
            levels = log.by_cell(log.rewards).sum(axis=1) / log.by_cell().sum(axis=1)
            spread, rows = (log.rewards - levels[log.strata]).var(), log.by_cell().sum(axis=0)
        noise = np.maximum(shrunk, 4 * spread / np.maximum(rows, 4))
        if log.is_empirical.all():
            for arm in np.flatnonzero(counts):
                if count_events(log.rewards[log.arms == arm]) >= ENOUGH_EVENTS:
                    noise[arm] = sums[arm] / counts[arm]
        return noise

    @cached_property
    def correlation(self) -> float:
        """The intraclass correlation: that of the residuals of two rows in one cluster."""
        sizes = np.bincount(self.log.units)
        others = float(sizes @ sizes) / len(self.log) - 1  # in a row's cluster, on average
        return min((design_effect(self.log, self.residuals) - 1) / others, 1) if others else 0.0

    @property
    def is_even(self) -> bool:
        """Whether the arms were equally likely, allowing for sampling error in empirical shares."""
        log, offered = self.log, self.available.sum(axis=1)
        margin = 4 * np.sqrt(offered / np.bincount(log.waves)[log.waves]) * log.is_empirical
        return bool((np.abs(offered / self.weights - 1) <= margin.clip(0.05, 0.5)).all())

    def best_first(self, retired: tuple[int, ...] = ()) -> Ints:
        """Return the arms in order of their smallest lead over any other, with `retired` last."""
        return best_first(self.values, self.available, retired)


def aipw(predictions: Floats, arms: Ints, weights: Floats, residuals: Floats) -> Floats:
    """Return doubly robust scores, (n, K): predictions, plus weight × residual for the drawn arm.

    A row with arm -1 keeps its predictions.

    >>> aipw(np.array([[0.5, 3.0]]), np.array([0]), np.array([2.0]), np.array([0.5]))
    array([[1.5, 3. ]])
    """
    values = predictions.copy(order="F")
    values[np.arange(len(values)), arms] += np.where(arms < 0, 0, weights * residuals)
    return values


def doubly_robust_scores(log: Log) -> Scores:
    """Return a doubly robust (AIPW) estimate of each row's reward under each arm.

    The log must have a prediction for every row and arm.

    >>> arms, rewards = np.array([0, 0, 1, 1]), np.array([1.0, 3.0, 5.0, 9.0])
    >>> unknown = np.full((4, 2), np.nan)
    >>> test = Log(arms, rewards, np.zeros(4, int), unknown[:, 0], unknown, np.zeros((4, 2)))
    >>> doubly_robust_scores(test).values.mean(axis=0).round(9).tolist()
    [2.0, 7.0]
    """
    rows, empirical, counts = np.arange(len(log)), log.is_empirical, log.by_cell()
    predictions = centred(log)
    residuals = log.rewards - predictions[rows, log.arms]
    propensities, propensity = log.known_propensities, log.known_propensity
    if empirical.any():
        # A row is part of its own arm's mean, which makes its residual too small.
        alike = counts[log.strata, log.arms]
        residuals = residuals * np.where(empirical, np.sqrt(alike / np.maximum(alike - 1, 1)), 1)
    available = np.asfortranarray(propensities != 0)
    inverses = np.divide(
        1, propensities, out=np.zeros(propensities.shape, order="F"), where=available
    )
    if (unknown := np.isnan(inverses)).any():
        inverses[unknown] = _mean_inverses(log, propensity, available)[log.strata][unknown]
    return Scores(log, predictions, residuals, 1 / propensity, inverses, available)


def _mean_inverses(log: Log, propensity: Floats, available: Bools) -> Floats:
    """Estimate each arm's mean of 1 / propensity in each stratum, (strata, K).

    Only the propensity of the arm that each row got is used.
    """
    open_to = np.column_stack([np.bincount(log.strata, column) for column in available.T])
    seen = log.by_cell(propensity**-2) / np.maximum(open_to, 1)
    return np.where(seen > 0, seen, 1 / propensity.min())


def count_events(rewards: Floats) -> int:
    """Return the number of rewards that differ from the commonest value."""
    return len(rewards) - int(np.unique(rewards, return_counts=True)[1].max(initial=0))


def best_first(values: Floats, available: Bools, retired: tuple[int, ...] = ()) -> Ints:
    """Return the arms in order of their smallest lead over any other, with `retired` last.

    Each pair is compared by its mean `values` on the rows that could get both.
    """
    is_open = available.astype(float)
    sums, shared = (values * is_open).T @ is_open, is_open.T @ is_open
    return by_worst_lead((sums - sums.T) / np.maximum(shared, 1), available, retired)


def by_worst_lead(leads: Floats, available: Bools, retired: tuple[int, ...]) -> Ints:
    """Return the arms in order of their smallest lead, with retired and unavailable ones last.

    `leads[a, b]` is the lead of arm a over arm b.
    """
    offered = ~np.isin(np.arange(len(leads)), retired) & available.any(axis=0)
    worst = np.where(offered, leads, 0).min(axis=1)
    return np.lexsort((-available.sum(axis=0), -worst, ~offered))
