"""Joining small waves, so that each stretch of the history has rounds enough to be compared."""

import numpy as np

from bankucb._support.arrays import Ints

FEWEST_ROUNDS = 30
MOST_PERIODS = 48


def join_waves(waves: Ints) -> Ints:
    """Each round's period, counted from 0. `waves` does not fall."""
    ends = [0]
    for end in [*(np.flatnonzero(np.diff(waves)) + 1).tolist(), len(waves)]:
        if end - ends[-1] >= max(FEWEST_ROUNDS, (len(waves) - end) / 200):
            ends.append(end)
    bounds = np.array([0, *ends[1:-1], len(waves)])
    while len(bounds) > MOST_PERIODS + 1:
        # The smallest pair for its age: the latest waves are the ones to keep apart.
        sizes, ages = bounds[2:] - bounds[:-2], len(waves) - bounds[:-2]
        bounds = np.delete(bounds, 1 + np.argmin(sizes / np.sqrt(ages)))
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
