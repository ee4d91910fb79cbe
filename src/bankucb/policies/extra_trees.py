"""Greedy play on extremely randomised trees."""

import math

from bankucb._support.arrays import Floats
from bankucb.errors import check_integer, check_number
from bankucb.policies.shared.regression import Predictor, RegressionPolicy, fit_forest


class ExtraTrees(RegressionPolicy):
    """A greedy policy that fits scikit-learn's extra-trees to each arm's rounds.

    Args:
        trees: How many are fitted for each arm.
        leaf: The fewest rounds in a leaf.
        leaf_growth: A leaf also holds at least this times the square root of the arm's rounds.
        feature_share: The share of the features that each split may choose from.

    Example:
        >>> import numpy as np
        >>> policy = ExtraTrees(n_arms=2, seed=0)
        >>> ages, arms = np.linspace(20, 80, 400)[:, None], np.arange(400) % 2
        >>> policy.update(ages, arms, rewards=arms == (abs(ages[:, 0] - 50) < 12))
        >>> policy.probabilities([[25], [50], [75]]).argmax(axis=1)
        array([0, 1, 0])
    """

    def __init__(
        self,
        n_arms: int,
        seed: int | None = None,
        *,
        trees: int = 50,
        leaf: int = 1,
        leaf_growth: float = 0.0,
        feature_share: float = 0.6,
    ) -> None:
        super().__init__(n_arms, seed)
        self.trees = check_integer("trees", trees, 1)
        self.leaf = check_integer("leaf", leaf, 1)
        self.leaf_growth = check_number("leaf_growth", leaf_growth, maximum=1e6)
        self.feature_share = check_number("feature_share", feature_share, 0, 1, above=True)

    def precompile(self) -> None:
        import sklearn.ensemble  # noqa: F401

    def _fit_arm(self, contexts: Floats, rewards: Floats, random_state: int) -> Predictor:
        from sklearn.ensemble import ExtraTreesRegressor

        forest = ExtraTreesRegressor(
            self.trees,
            min_samples_leaf=max(self.leaf, int(self.leaf_growth * math.sqrt(len(rewards)))),
            max_features=self.feature_share,
            random_state=random_state,
        )
        return fit_forest(forest, contexts, rewards)
