"""Rivals from other bandit libraries. Each refits on the whole history for a batch."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from contextualbandits.online import BootstrappedUCB
from mabwiser.mab import MAB, LearningPolicy, NeighborhoodPolicy
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import check_choice
from bankucb.policies.base import Policy
from bankucb.policies.shared.scoring import random_argmax


class Refitting(Policy):
    """A policy that plays a uniform first batch, and then the best score, with random ties."""

    def _select(self, contexts: Floats) -> Ints:
        if not len(self.history):
            # The same draws as the package's policies, so that this batch costs them all alike.
            return random_argmax(np.zeros((len(contexts), self.n_arms)), self.rng)
        return random_argmax(self._scores(contexts, int(self.rng.integers(2**31))), self.rng)

    @abstractmethod
    def _scores(self, contexts: Floats, seed: int) -> Floats:
        """Fit a model to the whole history, and return each arm's score in each row."""


class MabwiserKNearest(Refitting):
    """UCB1 among the k = width·sqrt(t·K) nearest rounds, with a bonus of alpha·sigma."""

    def __init__(self, n_arms: int, seed: int, sigma: float, width: float, alpha: float) -> None:
        super().__init__(n_arms, seed)
        self.sigma, self.width, self.alpha = sigma, width, alpha

    def _scores(self, contexts: Floats, seed: int) -> Floats:
        past = self.history
        k = min(math.ceil(self.width * math.sqrt(len(past) * self.n_arms)), len(past))
        learning = LearningPolicy.UCB1(self.alpha * self.sigma)
        bandit = MAB(list(range(self.n_arms)), learning, NeighborhoodPolicy.KNearest(k), seed)
        # An arm absent from the neighbourhood scores 0, so centring makes that the average arm.
        bandit.fit(past.arms, past.rewards - _first_batch_mean(self), past.contexts)
        return _expectations(bandit, contexts)


class MabwiserLinUCB(Refitting):
    """LinUCB with an intercept, and a bonus of alpha·sigma."""

    def __init__(self, n_arms: int, seed: int, sigma: float, alpha: float) -> None:
        super().__init__(n_arms, seed)
        self.sigma, self.alpha = sigma, alpha

    def _scores(self, contexts: Floats, seed: int) -> Floats:
        past, learning = self.history, LearningPolicy.LinUCB(self.alpha * self.sigma)
        bandit = MAB(list(range(self.n_arms)), learning, seed=seed)
        centred = past.rewards - _first_batch_mean(self)
        bandit.fit(past.arms, centred, _with_intercept(past.contexts))
        return _expectations(bandit, _with_intercept(contexts))


class Bootstrapped(Refitting):
    """contextualbandits' BootstrappedUCB: a percentile over ten resampled trees or ridge fits."""

    def __init__(self, n_arms: int, seed: int, model: str, percentile: int) -> None:
        super().__init__(n_arms, seed)
        self.model, self.percentile = check_choice("model", model, ("tree", "ridge")), percentile

    def _scores(self, contexts: Floats, seed: int) -> Floats:
        past = self.history
        tree = DecisionTreeRegressor(min_samples_leaf=3, random_state=seed)
        bandit = BootstrappedUCB(
            _OnMagnitudes(tree if self.model == "tree" else Ridge()),
            self.n_arms,
            percentile=self.percentile,
            beta_prior=None,
            random_state=seed,
            njobs_arms=1,
        )
        # The library expects 0/1 rewards, and fits no model to an arm whose rewards are all above
        # zero. Alternating signs on magnitudes in (0, 1] let it take any reward, with no loss.
        magnitudes = (past.rewards - past.rewards.min() + 1e-9) / (np.ptp(past.rewards) + 1e-9)
        for arm in range(self.n_arms):
            magnitudes[np.flatnonzero(past.arms == arm)[1::2]] *= -1
        return bandit.fit(past.contexts, past.arms, magnitudes).decision_function(contexts)


class _OnMagnitudes:
    """A regressor that is fitted to the absolute values of its targets."""

    def __init__(self, regressor: Any) -> None:
        self.regressor = regressor

    def fit(self, contexts: Floats, signed: Floats) -> Self:
        self.regressor.fit(contexts, np.abs(signed))
        return self

    def predict(self, contexts: Floats) -> Floats:
        return self.regressor.predict(contexts)


def _first_batch_mean(policy: Policy) -> float:
    return float(policy.history.rewards[: policy.history.batch_ends[0]].mean())


def _with_intercept(contexts: Floats) -> Floats:
    return np.column_stack([contexts, np.ones(len(contexts))])


def _expectations(bandit: MAB, contexts: Floats) -> Floats:
    """Return MABWiser's score for each row and arm, as an array."""
    rows = bandit.predict_expectations(contexts)
    return np.array([list(row.values()) for row in (rows if isinstance(rows, list) else [rows])])
