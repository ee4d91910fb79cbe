"""Greedy play on gradient-boosted trees, the usual first choice for a table."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import check_integer, check_number
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy

# An arm is refitted once its plays grow by this factor, which bounds the cost of one-row updates.
REFIT_GROWTH = 1.1
REFIT_BATCH = 50  # an update with this many rows always causes a refit


class BoostedTrees(ScoringPolicy):
    """A greedy policy that fits scikit-learn's histogram gradient boosting to each arm's rounds.

    It explores only in that an arm never played ties with the best. It has no error bars, so
    `explain` gives an infinite `uncertainty`, and `ucb` is the estimate.

    Args:
        trees: How many are fitted for each arm.
        learning_rate: The share of each tree's correction that is taken.
        depth: The most splits on the way to a leaf.
        leaf: The fewest rounds in a leaf.
        feature_share: The share of the features that each split may choose from.

    Example:
        >>> policy = BoostedTrees(n_arms=2, seed=0)
        >>> ages, arms = np.arange(20, 80)[:, None], np.arange(60) % 2
        >>> policy.update(ages, arms, rewards=arms == (ages[:, 0] >= 50))
        >>> policy.select([[30], [70]])
        array([0, 1])
    """

    def __init__(
        self,
        n_arms: int,
        seed: int | None = None,
        *,
        trees: int = 150,
        learning_rate: float = 0.1,
        depth: int = 5,
        leaf: int = 3,
        feature_share: float = 0.3,
    ) -> None:
        super().__init__(n_arms, seed)
        self.trees = check_integer("trees", trees, 1)
        self.learning_rate = check_number("learning_rate", learning_rate, 0, 1, above=True)
        self.depth = check_integer("depth", depth, 1)
        self.leaf = check_integer("leaf", leaf, 1)
        self.feature_share = check_number("feature_share", feature_share, 0, 1, above=True)
        self._plays, self._fitted_plays = np.zeros((2, self.n_arms), np.int64)
        self._models: dict[int, tuple[Any, float, float]] = {}

    def precompile(self) -> None:
        import sklearn.ensemble  # noqa: F401

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        """Record which rounds the next fit covers, so that its timing changes no result."""
        self._plays += np.bincount(arms, minlength=self.n_arms)
        growth = 1 if len(arms) >= REFIT_BATCH else REFIT_GROWTH
        for arm in np.flatnonzero(self._plays > growth * self._fitted_plays).tolist():
            self._fitted_plays[arm] = self._plays[arm]
            self._models.pop(arm, None)

    def _explain(self, contexts: Floats) -> Explanation:
        self.precompile()  # the thread limit below covers only libraries that are loaded
        mean = np.full((len(contexts), self.n_arms), np.nan)
        with threadpool_limits(1, user_api="openmp"):  # trees this small gain nothing from threads
            for arm in np.flatnonzero(self._plays).tolist():
                if arm not in self._models:
                    self._models[arm] = self._fit(arm)
                model, level, unit = self._models[arm]
                mean[:, arm] = level + (unit * model.predict(contexts) if unit else 0.0)
        score = np.where(np.isnan(mean), np.nanmax(mean, axis=1, keepdims=True), mean)
        radius, uncertainty = np.full((2, *mean.shape), np.inf)
        k = np.tile(self._fitted_plays, (len(contexts), 1))
        return Explanation(k, mean, radius, uncertainty, score)

    def _fit(self, arm: int) -> tuple[Any, float, float]:
        """Fit one arm's model, and return it with the mean and the range of the arm's rewards.

        The rewards are centred and scaled by those, since the model works in single precision.
        """
        from sklearn.ensemble import HistGradientBoostingRegressor

        rows = np.flatnonzero(self.history.arms == arm)[: self._fitted_plays[arm]]
        rewards = self.history.rewards[rows]
        level, unit = float(rewards.mean()), float(np.ptp(rewards))
        model = HistGradientBoostingRegressor(
            max_iter=self.trees,
            learning_rate=self.learning_rate,
            max_depth=self.depth,
            min_samples_leaf=self.leaf,
            max_features=self.feature_share,
            early_stopping=False,
            random_state=self.seed % 2**32,
        )
        if unit:
            model.fit(self.history.contexts[rows], (rewards - level) / unit)
        return model, level, unit
