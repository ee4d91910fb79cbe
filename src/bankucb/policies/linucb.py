"""LinUCB (Li et al., 2010): a ridge regression for each arm, with an intercept."""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import check_number
from bankucb.policies.shared.refits import Refits
from bankucb.policies.shared.regression import REFIT_GROWTH, Standardizer, with_intercept
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy


class LinUCB(ScoringPolicy):
    """A policy that fits a ridge regression to each arm, and plays the largest upper bound.

    UCB = zᵀA⁻¹b + alpha·sqrt(zᵀA⁻¹z), with z = (x, 1), A = ridge·I + Σzzᵀ and b = Σzy.

    With `standardize`, x and y are first put on a unit scale from the history, so that one `alpha`
    serves rewards in any unit.
    """

    def __init__(
        self,
        n_arms: int,
        *,
        alpha: float = 1.0,
        ridge: float = 1.0,
        standardize: bool = False,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, seed)
        self.alpha = check_number("alpha", alpha)
        self.ridge = check_number("ridge", ridge, above=True)
        self.standardize = bool(standardize)
        self._plays = np.zeros(self.n_arms, np.int64)
        self._moments: dict[int, tuple[Floats, Floats]] = {}
        self._refits = Refits(self.n_arms, REFIT_GROWTH)
        self._scaler: Standardizer | None = None

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        self._plays += np.bincount(arms, minlength=self.n_arms)
        if self.standardize and self._refits.record(arms, rewards)[1]:  # start again in new units
            past = self.history
            contexts, arms, rewards = past.contexts, past.arms, past.rewards
            self._scaler, self._moments = Standardizer.of(contexts, rewards), {}
        if self._scaler:
            contexts, rewards = self._scaler.features(contexts), self._scaler.rewards(rewards)
        for arm in np.unique(arms).tolist():
            z = with_intercept(contexts[arms == arm])
            gram, target = self._moments_of(arm, z.shape[1])
            self._moments[arm] = gram + z.T @ z, target + z.T @ rewards[arms == arm]

    def _explain(self, contexts: Floats) -> Explanation:
        z = with_intercept(self._scaler.features(contexts) if self._scaler else contexts)
        mean, width = np.empty((2, len(z), self.n_arms))
        for arm in range(self.n_arms):
            gram, target = self._moments_of(arm, z.shape[1])
            # On badly scaled data, rounding can push an eigenvalue below the ridge.
            values, vectors = np.linalg.eigh(gram)
            root = vectors / np.sqrt(np.maximum(values, self.ridge))
            whitened = z @ root
            mean[:, arm] = whitened @ (target @ root)
            width[:, arm] = np.linalg.norm(whitened, axis=1)
        if self._scaler:
            mean, width = self._scaler.in_reward_units(mean), self._scaler.reward_sd * width
        k = np.tile(self._plays, (len(z), 1))
        return Explanation(k, mean, np.full(k.shape, np.inf), width, mean + self.alpha * width)

    def _moments_of(self, arm: int, size: int) -> tuple[Floats, Floats]:
        """Return the arm's sums for ridge regression: A = ridge·I + Σzzᵀ and b = Σzy."""
        return self._moments.get(arm) or (self.ridge * np.eye(size), np.zeros(size))
