"""Thompson sampling on random forests."""

from bankucb._support.arrays import Floats
from bankucb.errors import check_integer, check_number
from bankucb.policies.shared.regression import Predictor, SamplingPolicy, fit_forest


class ForestTS(SamplingPolicy):
    """A policy that fits a bootstrapped forest to each arm, and draws from its trees' predictions.

    Each row's draw is from a normal with the mean and the standard deviation of those predictions.

    Args:
        scale: Multiplies that standard deviation. 0 is greedy play.
        trees: How many are fitted for each arm.
        leaf: The fewest rounds in a leaf.
        feature_share: The share of the features that each split may choose from.

    Example:
        >>> import numpy as np
        >>> policy = ForestTS(n_arms=2, seed=0)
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
        scale: float = 0.0999,
        trees: int = 40,
        leaf: int = 1,
        feature_share: float = 0.95,
    ) -> None:
        super().__init__(n_arms, seed, scale)
        self.trees = check_integer("trees", trees, 1)
        self.leaf = check_integer("leaf", leaf, 1)
        self.feature_share = check_number("feature_share", feature_share, 0, 1, above=True)

    def precompile(self) -> None:
        import sklearn.ensemble  # noqa: F401

    def _fit_arm(self, contexts: Floats, rewards: Floats, random_state: int) -> Predictor:
        from sklearn.ensemble import RandomForestRegressor

        forest = RandomForestRegressor(
            self.trees,
            min_samples_leaf=self.leaf,
            max_features=self.feature_share,
            random_state=random_state,
        )
        return fit_forest(forest, contexts, rewards)
