"""Observed rounds, in order: all of a policy's, or one arm's in an index."""

import numpy as np

from bankucb._support.arrays import Floats, Ints


class History:
    """The contexts, arms and rewards observed so far, with the end of each batch.

    Its arrays grow by doubling, so that adding one round at a time does not copy the past each
    time.
    """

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

    def append(self, contexts: Floats, arms: Ints | int, rewards: Floats) -> None:
        """Add a batch. One arm may stand for all its rows."""
        start, end = len(self), len(self) + len(rewards)
        if end == start:
            return
        if end > len(self._arms):
            capacity = max(end, 2 * start)
            self._contexts = _grown(self.contexts, (capacity, contexts.shape[1]))
            self._arms = _grown(self.arms, (capacity,))
            self._rewards = _grown(self.rewards, (capacity,))
        self._contexts[start:end] = contexts
        self._arms[start:end] = arms
        self._rewards[start:end] = rewards
        self.batch_ends.append(end)


def _grown(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a larger array that starts with these rows. The rest is not initialised."""
    larger = np.empty(shape, array.dtype)
    if len(array):
        larger[: len(array)] = array
    return larger
