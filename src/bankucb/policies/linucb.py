"""LinUCB (Li et al., 2010): a ridge regression for each arm, with an intercept."""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import check_number
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy


class LinUCB(ScoringPolicy):
    """UCB = zᵀA⁻¹b + alpha·sqrt(zᵀA⁻¹z), with z = (x, 1), A = ridge·I + Σzzᵀ and b = Σzy."""

    def __init__(
        self, n_arms: int, *, alpha: float = 1.0, ridge: float = 1.0, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed)
        self.alpha = check_number("alpha", alpha)
        self.ridge = check_number("ridge", ridge, above=True)
        self._plays = np.zeros(self.n_arms, np.int64)
        self._moments: dict[int, tuple[Floats, Floats]] = {}

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        self._plays += np.bincount(arms, minlength=self.n_arms)
        for arm in np.unique(arms).tolist():
            z = _with_intercept(contexts[arms == arm])
            gram, target = self._moments_of(arm, z.shape[1])
            self._moments[arm] = gram + z.T @ z, target + z.T @ rewards[arms == arm]

    def _explain(self, contexts: Floats) -> Explanation:
        z = _with_intercept(contexts)
        mean, width = np.empty((2, len(z), self.n_arms))
        for arm in range(self.n_arms):
            gram, target = self._moments_of(arm, z.shape[1])
            # On badly scaled data, rounding can push an eigenvalue below the ridge.
            values, vectors = np.linalg.eigh(gram)
            root = vectors / np.sqrt(np.maximum(values, self.ridge))
            whitened = z @ root
            mean[:, arm] = whitened @ (target @ root)
            width[:, arm] = np.linalg.norm(whitened, axis=1)
        k = np.tile(self._plays, (len(z), 1))
        return Explanation(k, mean, np.full(k.shape, np.inf), width, mean + self.alpha * width)

    def _moments_of(self, arm: int, size: int) -> tuple[Floats, Floats]:
        return self._moments.get(arm) or (self.ridge * np.eye(size), np.zeros(size))


def _with_intercept(contexts: Floats) -> Floats:
    return np.column_stack([contexts, np.ones(len(contexts))])
