"""AutoKNN: a nearest-neighbour policy that learns its metric, its k and its noise level."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.hyperparameters import Design
from bankucb.policies.shared.exploration import arm_chances, draw_arms
from bankucb.policies.shared.refits import Refits
from bankucb.policies.shared.scoring import Explanation, PolicyTags, ScoringPolicy

if TYPE_CHECKING:
    from bankucb.estimators.local.model import Model
    from bankucb.estimators.local.tuning import Tuning

REFIT_GROWTH = 1.03  # small updates are learned from once the history has grown by this factor


class AutoKNN(ScoringPolicy):
    """A batched contextual bandit on nearest neighbours, which tunes itself.

    It takes raw features and rewards in any unit. It suits rewards that change smoothly with the
    features and not with time; `AutoBandit` assumes neither, and takes about three times as long.

    It explores by chance, not by a bonus. So `explain` gives `ucb` equal to `mean`, the arm with
    the largest is the likeliest, and `probabilities` gives the exact distribution that `select`
    draws from. `uncertainty` is one standard error. An arm never played has k = 0 and borrows its
    estimate from the other arms.

    Args:
        n_arms: How many actions there are. Arms are the numbers 0 to `n_arms` - 1.
        seed: Fixes the draws of `select`. Estimates and probabilities depend on the history alone.

    Example:
        Arm 0 earns x, and arm 1 earns 1 − x:

        >>> x, arms = np.linspace(0, 1, 100), np.arange(100) % 2
        >>> policy = AutoKNN(n_arms=2, seed=0)
        >>> policy.update(x[:, None], arms, rewards=np.where(arms, 1 - x, x))
        >>> policy.explain([[0.2]]).mean.round(1)
        array([[0.2, 0.8]])
        >>> policy.select([[0.2], [0.9]])
        array([1, 0])
    """

    # Waves are pooled because, given one at a time, a small last wave would not cause a refit.
    policy_tags = PolicyTags(raw_features=True, pools_waves=True)
    _design = Design()

    def __init__(self, n_arms: int, seed: int | None = None) -> None:
        super().__init__(n_arms, seed)
        self._refits = Refits(self.n_arms, REFIT_GROWTH)
        self._tuning: Tuning | None = None
        self._model: Model | None = None

    def probabilities(self, contexts: ArrayLike) -> Floats:
        return self._chances(self._checked(contexts))

    def _select(self, contexts: Floats) -> Ints:
        return draw_arms(self._chances(contexts), self.rng)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        retune, refit = self._refits.record(arms, rewards)
        if retune:
            self._tuning = None
        if refit:
            self._model = None

    def _explain(self, contexts: Floats) -> Explanation:
        k, mean, radius, error = self._fitted().estimate(contexts)
        return Explanation(k, mean, radius, error, mean.copy())

    def _chances(self, contexts: Floats) -> Floats:
        """Return each arm's probability in each row: (rows, n_arms)."""
        if not len(contexts) or not len(self.history):
            return np.full((len(contexts), self.n_arms), 1 / self.n_arms)
        _, mean, _, error = self._fitted().estimate(contexts)
        return arm_chances(mean, error, self._refits.plays, self._design.trials)

    def _fitted(self) -> "Model":
        """Return the model, tuning and fitting it first if it is out of date."""
        if self._model is None:
            from bankucb.estimators.local.model import build_model  # Numba is slow to import
            from bankucb.estimators.local.tuning import tune

            if self._tuning is None:
                self._tuning = tune(
                    *self._first_rounds(self._refits.tuned_rounds), self.n_arms, self._design
                )
            self._model = build_model(self._tuning, *self._first_rounds(self._refits.fitted_rounds))
        return self._model

    def _first_rounds(self, n_rounds: int) -> tuple[Floats, Ints, Floats]:
        """Return the contexts, arms and rewards of the first `n_rounds` rounds."""
        history = self.history
        return history.contexts[:n_rounds], history.arms[:n_rounds], history.rewards[:n_rounds]

    def precompile(self) -> None:
        from bankucb._support.compile_notice import announcing_compiles

        contexts = [[0, 0], [0, 1], [1, 0], [1, 1]]
        trial = AutoKNN(2, seed=0)
        trial.update(contexts, [0, 1, 0, 1], [0, 1, 1, 0])
        with announcing_compiles("Compiling AutoKNN. This takes a minute, once an installation."):
            trial.select(contexts)
