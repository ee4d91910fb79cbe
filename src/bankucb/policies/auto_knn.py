"""AutoKNN: a nearest-neighbour policy that learns its metric, its k and its noise level."""

from typing import TYPE_CHECKING

import numpy as np

from bankucb.arrays import Floats, Ints
from bankucb.policies.scoring import Explanation, ScoringPolicy

if TYPE_CHECKING:
    from bankucb.autoknn.model import Model
    from bankucb.autoknn.tuning import Tuning

BONUS = 1.0
RETUNE_GROWTH = 1.25
REFIT_GROWTH = 1.03
REFIT_ARM_GROWTH = 1.5
REFIT_BATCH = 50


class AutoKNN(ScoringPolicy):
    """Takes raw features and rewards in any unit, and needs no setting but the number of arms."""

    def __init__(self, n_arms: int, seed: int | None = None) -> None:
        super().__init__(n_arms, seed)
        self._plays = np.zeros(self.n_arms, np.int64)
        self._fitted_plays = self._plays.copy()
        self._tuned_rounds = 0
        self._rewards_vary = False
        self._tuning: Tuning | None = None
        self._model: Model | None = None

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        """Only note which rounds the next fit covers, so that when it happens changes nothing."""
        n_rounds = len(self.history)
        self._plays += np.bincount(arms, minlength=self.n_arms)
        first_signal = not self._rewards_vary and bool((rewards != self.history.rewards[0]).any())
        self._rewards_vary |= first_signal
        if first_signal or n_rounds >= RETUNE_GROWTH * self._tuned_rounds:
            self._tuned_rounds, self._tuning = n_rounds, None
        if (
            self._tuned_rounds == n_rounds
            or len(arms) >= REFIT_BATCH
            or n_rounds >= REFIT_GROWTH * self._fitted_plays.sum()
            or (self._plays > REFIT_ARM_GROWTH * self._fitted_plays).any()
        ):
            self._fitted_plays, self._model = self._plays.copy(), None

    def _explain(self, contexts: Floats) -> Explanation:
        k, mean, radius, uncertainty = self._fitted().estimate(contexts)
        return Explanation(k, mean, radius, uncertainty, mean + BONUS * uncertainty)

    def _fitted(self) -> "Model":
        if self._model is None:
            from bankucb.autoknn.model import build_model  # Numba is slow to import
            from bankucb.autoknn.tuning import tune

            if self._tuning is None:
                self._tuning = tune(*self._first(self._tuned_rounds), self.n_arms)
            self._model = build_model(self._tuning, *self._first(int(self._fitted_plays.sum())))
        return self._model

    def _first(self, n_rounds: int) -> tuple[Floats, Ints, Floats]:
        history = self.history
        return history.contexts[:n_rounds], history.arms[:n_rounds], history.rewards[:n_rounds]

    def _warm_up(self) -> None:
        contexts = np.arange(8.0).reshape(4, 2) ** 2
        trial = AutoKNN(2, seed=0)
        trial.update(contexts, [0, 1, 0, 1], [0.0, 1.0, 1.0, 0.0])
        trial.select(contexts)
