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

ENOUGH_EVENTS = 30  # rewards that differ from the commonest value


@dataclass(frozen=True, eq=False)
class Scores:
    log: Log
    predictions: Floats  # (n, K): m
    residuals: Floats  # Y − m(A)
    weights: Floats  # 1 / e(A)
    inverses: Floats  # (n, K): 1 / e, or an estimate of it; 0 where the row could not get the arm
    available: Bools  # (n, K)

    @cached_property
    def values(self) -> Floats:
        """(n, K): G."""
        return self.weighted_by(self.weights)

    def weighted_by(self, weights: Floats) -> Floats:
        values = aipw(self.predictions, self.log.arms, weights, self.residuals)
        if self.log.costs is not None:  # which are known for every arm, and so add no noise
            values -= self.log.costs
        return values

    @cached_property
    def usual(self) -> float:
        """The commonest reward."""
        values, counts = np.unique(self.log.rewards, return_counts=True)
        return float(values[counts.argmax()])

    @cached_property
    def events(self) -> int:
        return int(np.count_nonzero(self.log.rewards != self.usual))

    @cached_property
    def noise(self) -> Floats:
        """(K,): the variance of each arm's residuals.

        An unlucky arm shows too little variance, and is then played less, so that it never shows
        more. Hence each leans on the pooled variance, the more so the longer the tail.
        """
        log = self.log
        telling = ~log.is_empirical | (log.by_cell()[log.strata, log.arms] > 1)
        squares = self.residuals[telling] ** 2
        counts = np.bincount(log.arms[telling], minlength=log.n_arms)
        sums = np.bincount(log.arms[telling], squares, log.n_arms)
        pooled = squares.mean() if squares.any() else 0.0
        prior_rows = ENOUGH_EVENTS * (np.mean((squares / pooled) ** 2) if pooled else 1)
        leaning = (sums + prior_rows * pooled) / (counts + prior_rows)
        # Rewards that have not varied within an arm so far still may.
        spread, rows = log.rewards.var(), counts
        if log.blocks is not None:
            levels = log.by_cell(log.rewards).sum(axis=1) / log.by_cell().sum(axis=1)
            spread, rows = (log.rewards - levels[log.strata]).var(), log.by_cell().sum(axis=0)
        noise = np.maximum(leaning, 4 * spread / np.maximum(rows, 4))
        if log.is_empirical.all():
            for arm in np.flatnonzero(counts):
                if count_events(log.rewards[log.arms == arm]) >= ENOUGH_EVENTS:
                    noise[arm] = sums[arm] / counts[arm]
        return noise

    @cached_property
    def correlation(self) -> float:
        """Of the residuals of two rows in one cluster."""
        sizes = np.bincount(self.log.units)
        others = float(sizes @ sizes) / len(self.log) - 1  # in a row's cluster, on average
        return min((design_effect(self.log, self.residuals) - 1) / others, 1) if others else 0.0

    @property
    def is_even(self) -> bool:
        """Whether the split was even, but for the luck of the draw where shares are counted."""
        log, offered = self.log, self.available.sum(axis=1)
        luck = 4 * np.sqrt(offered / np.bincount(log.waves)[log.waves]) * log.is_empirical
        return bool((np.abs(offered / self.weights - 1) <= luck.clip(0.05, 0.5)).all())

    def best_first(self, retired: tuple[int, ...] = ()) -> Ints:
        return best_first(self.values, self.available, retired)


def aipw(predictions: Floats, arms: Ints, weights: Floats, residuals: Floats) -> Floats:
    """(n, K): the equation above. A row whose arm is -1 keeps its predictions.

    >>> aipw(np.array([[0.5, 3.0]]), np.array([0]), np.array([2.0]), np.array([0.5]))
    array([[1.5, 3. ]])
    """
    values = predictions.copy(order="F")
    values[np.arange(len(values)), arms] += np.where(arms < 0, 0, weights * residuals)
    return values


def doubly_robust_scores(log: Log) -> Scores:
    """Score a log that has a prediction in every cell.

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
    """(strata, K): the mean of 1 / e, where only the drawn arm's chance was logged."""
    open_to = np.column_stack([np.bincount(log.strata, column) for column in available.T])
    seen = log.by_cell(propensity**-2) / np.maximum(open_to, 1)
    return np.where(seen > 0, seen, 1 / propensity.min())


def count_events(rewards: Floats) -> int:
    return len(rewards) - int(np.unique(rewards, return_counts=True)[1].max(initial=0))


def best_first(values: Floats, available: Bools, retired: tuple[int, ...] = ()) -> Ints:
    """The arms by their worst showing against another, on the rows that could get both."""
    could = available.astype(float)
    sums, shared = (values * could).T @ could, could.T @ could
    return by_worst_lead((sums - sums.T) / np.maximum(shared, 1), available, retired)


def by_worst_lead(leads: Floats, available: Bools, retired: tuple[int, ...]) -> Ints:
    """`leads` (K, K) are those of each arm over each other."""
    offered = ~np.isin(np.arange(len(leads)), retired) & available.any(axis=0)
    worst = np.where(offered, leads, 0).min(axis=1)
    return np.lexsort((-available.sum(axis=0), -worst, ~offered))
