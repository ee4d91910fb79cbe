"""Everything a policy has observed, in the order of the rounds."""

import numpy as np

from bankucb._support.arrays import Floats, Ints, grown


class History:
    """Grows by doubling, so that a round at a time costs no copy of the past."""

    def __init__(self) -> None:
        self.batch_ends: list[int] = []
        self._contexts: Floats = np.empty((0, 0))
        self._arms: Ints = np.empty(0, np.int64)
        self._rewards: Floats = np.empty(0)

    def __len__(self) -> int:
        return self.batch_ends[-1] if self.batch_ends else 0

    @property
    def contexts(self) -> Floats:
        return self._contexts[: len(self)]

    @property
    def arms(self) -> Ints:
        return self._arms[: len(self)]

    @property
    def rewards(self) -> Floats:
        return self._rewards[: len(self)]

    def append(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        start, end = len(self), len(self) + len(arms)
        if end > len(self._arms):
            capacity = max(end, 2 * start)
            self._contexts = grown(self.contexts, (capacity, contexts.shape[1]))
            self._arms = grown(self.arms, (capacity,))
            self._rewards = grown(self.rewards, (capacity,))
        self._contexts[start:end] = contexts
        self._arms[start:end] = arms
        self._rewards[start:end] = rewards
        self.batch_ends.append(end)
