"""The one policy that is shown the true means. Its regret is zero, which checks the accounting."""

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.policies.base import Policy
from bankucb.policies.shared.scoring import random_argmax


class Oracle(Policy):
    """A policy that is given the true means, and plays the best arm of each round.

    `true_means` is (T, n_arms), in the order in which the rounds are played.
    """

    def __init__(self, n_arms: int, true_means: ArrayLike, seed: int | None = None) -> None:
        super().__init__(n_arms, seed)
        self.true_means = np.asarray(true_means, float)
        self._played = 0

    def _select(self, contexts: Floats) -> Ints:
        means = self.true_means[self._played : self._played + len(contexts)]
        if len(means) < len(contexts):
            raise InputError(f"The oracle knows only {counted(len(self.true_means), 'round')}.")
        self._played += len(contexts)
        return random_argmax(means, self.rng)

    def _batch_state(self) -> dict[str, np.ndarray]:
        return {"played": np.array(self._played)}

    def _restore_batch_state(self, state: dict[str, np.ndarray]) -> None:
        self._played = int(state["played"])
