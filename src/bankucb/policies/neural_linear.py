"""Neural-linear Thompson sampling (Riquelme, Tucker and Snoek, 2018)."""

import warnings

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.errors import check_integer, check_number
from bankucb.policies.shared.regression import Predictor, SamplingPolicy, fit_bayesian_line


class NeuralLinear(SamplingPolicy):
    """A policy that does linear Thompson sampling on the hidden layer of each arm's network.

    The paper's arms share one network, with a head each. scikit-learn cannot train a head on only
    some of the rows, so here each arm has a network of its own, trained anew for each batch.

    Args:
        scale: Multiplies the posterior's standard deviation. 0 is greedy play.
        width: The ReLU units in the hidden layer.
        steps: The most steps of L-BFGS in training.
        ridge: The penalty on the network's weights, and on the last layer's.

    Example:
        >>> import numpy as np
        >>> policy = NeuralLinear(n_arms=2, seed=0)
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
        scale: float = 0.299,
        width: int = 76,
        steps: int = 169,
        ridge: float = 2.34,
    ) -> None:
        super().__init__(n_arms, seed, scale)
        self.width = check_integer("width", width, 1)
        self.steps = check_integer("steps", steps, 1)
        self.ridge = check_number("ridge", ridge, above=True)

    def precompile(self) -> None:
        import sklearn.neural_network  # noqa: F401

    def _fit_arm(self, contexts: Floats, rewards: Floats, random_state: int) -> Predictor:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        network = MLPRegressor(
            hidden_layer_sizes=(self.width,),
            solver="lbfgs",
            alpha=self.ridge,
            max_iter=self.steps,
            random_state=random_state,
        )
        # Stopping at `steps` is the intent.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(contexts, rewards)
        weights, biases = network.coefs_[0], network.intercepts_[0]

        def hidden(rows: Floats) -> Floats:
            return np.maximum(rows @ weights + biases, 0)

        line = fit_bayesian_line(hidden(contexts), rewards, self.ridge)
        return lambda new: line(hidden(new))
