"""Kernel UCB (Valko et al., 2013), on Nyström features of an RBF kernel."""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.errors import check_integer, check_number
from bankucb.policies.shared.regression import Predictor, RegressionPolicy, fit_ridge


class KernelUCB(RegressionPolicy):
    """A policy that fits a Gaussian process to each arm, and plays the largest upper bound.

    The process has a variance of 1, like the standardised rewards. It is exact while an arm has no
    more rounds than `landmarks`; after that it works on a random sample of so many of them.

    Args:
        length_scale: The RBF kernel's length scale, in multiples of √d, on standardised features.
        width: How many posterior standard deviations are added to the estimate.
        ridge: The variance of the noise, as a share of the variance of the rewards.
        landmarks: The most rounds of an arm that the Nyström approximation uses.

    Example:
        >>> import numpy as np
        >>> policy = KernelUCB(n_arms=2, seed=0)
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
        length_scale: float = 0.866,
        width: float = 0.632,
        ridge: float = 0.141,
        landmarks: int = 300,
    ) -> None:
        super().__init__(n_arms, seed)
        self.length_scale = check_number("length_scale", length_scale, 1e-6, 1e6)
        self.width = self._bonus = check_number("width", width)
        self.ridge = check_number("ridge", ridge, above=True)
        self.landmarks = check_integer("landmarks", landmarks, 1)

    def precompile(self) -> None:
        import sklearn.kernel_approximation  # noqa: F401

    def _fit_arm(self, contexts: Floats, rewards: Floats, random_state: int) -> Predictor:
        from sklearn.kernel_approximation import Nystroem

        nystroem = Nystroem(
            gamma=1 / (2 * self.length_scale**2 * contexts.shape[1]),
            n_components=min(self.landmarks, len(contexts)),
            random_state=random_state,
        )
        line = fit_ridge(nystroem.fit_transform(contexts), rewards, self.ridge)

        def predict(new: Floats) -> tuple[Floats, Floats]:
            features = nystroem.transform(new)
            mean, width = line(features)
            # The variance that the landmarks do not span. Without it, far points would look sure.
            unspanned = np.maximum(1 - (features**2).sum(axis=1), 0)
            return mean, np.sqrt(self.ridge * width**2 + unspanned)

        return predict
