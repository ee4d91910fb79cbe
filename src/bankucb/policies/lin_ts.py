"""Linear Thompson sampling (Agrawal and Goyal, 2013)."""

from bankucb._support.arrays import Floats
from bankucb.errors import check_number
from bankucb.policies.shared.regression import Predictor, SamplingPolicy, fit_bayesian_line


class LinTS(SamplingPolicy):
    """A policy that fits a Bayesian regression to each arm, and draws from it for each row.

    Args:
        scale: Multiplies the posterior's standard deviation. 0 is greedy play.
        ridge: The penalty on the coefficients of the standardised features.

    Example:
        >>> import numpy as np
        >>> policy = LinTS(n_arms=2, seed=0)
        >>> ages, arms = np.linspace(20, 80, 400)[:, None], np.arange(400) % 2
        >>> policy.update(ages, arms, rewards=arms == (ages[:, 0] >= 50))
        >>> policy.probabilities([[30], [70]]).argmax(axis=1)
        array([0, 1])
    """

    def __init__(
        self, n_arms: int, seed: int | None = None, *, scale: float = 0.128, ridge: float = 13.2
    ) -> None:
        super().__init__(n_arms, seed, scale)
        self.ridge = check_number("ridge", ridge, above=True)

    def _fit_arm(self, contexts: Floats, rewards: Floats, random_state: int) -> Predictor:
        return fit_bayesian_line(contexts, rewards, self.ridge)
