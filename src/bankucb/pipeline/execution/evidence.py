"""What a worker records about a user's policy, from which `pipeline/doubts.py` judges it.

Two things hold for any fair play. Before any reward, no policy beats uniform play. And a replicate
that is played twice is the same. The records go in a replicate's trace, and so in the store.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.state import State, attribute_states, changed, shared_states

HEAD_START = "check_head_start"  # the first batch's lead over uniform play, and its SD by chance
SHARED = "check_shared"  # what changed in replicate 0, of all that outlives a policy
SECOND_PLAY = "check_second_play"  # one of the next three
SAME, OTHER_GENERATOR, DIFFERENT = "same", "other generator", "different"

# Given a number of batches, or None for all, it plays a new policy. Returns what that decided.
Play = Callable[[int | None], Ints]

_SHARE_REPLAYED = 0.1


def head_start(means: Floats, earned: Floats) -> Floats:
    """Return the first batch's lead over uniform play, and the SD of that lead under uniform play.

    `means` is (rounds, n_arms), and `earned` the mean of each round's choice. Both results are
    shares of uniform play's regret, so a lead of 1 is perfect play.

    >>> head_start(np.tile([1.0, 0.0], (100, 1)), earned=np.ones(100))
    array([1. , 0.1])
    """
    uniform = means.mean(axis=1)
    if not (at_stake := (means.max(axis=1) - uniform).sum()) > 0:
        return np.zeros(2)
    return np.array([(earned - uniform).sum(), np.sqrt(means.var(axis=1).sum())]) / at_stake


class RepeatCheck:
    """Plays a replicate once more, and watches what a policy's class keeps between the two."""

    def __init__(self, target: Any) -> None:
        self._target = target
        self._before = shared_states(target)
        self._new_policies: list[dict[str, State]] = []

    def see_new(self, policy: Any) -> None:
        """Note a policy's generators as it is built, which shows whether the seed fixed them."""
        self._new_policies.append(attribute_states(policy))

    def finish(self, decided: Ints, grid: Ints, play: Play) -> dict[str, np.ndarray]:
        """Call this after the first play, which `decided` so. Return entries for the trace."""
        after = shared_states(self._target)
        shared = sorted(changed(self._before, after))
        # With nothing kept that we can see, the first rounds are enough, and cost little.
        few = max(2, 1 + int(np.searchsorted(grid, _SHARE_REPLAYED * grid[-1])))
        n_batches = None if shared or few >= len(grid) else few
        again = play(n_batches)
        first = decided if n_batches is None else decided[: grid[n_batches - 1]]
        if np.array_equal(first, again):
            outcome = SAME
        elif _generators_differ(self._before, after) or _generators_differ(*self._new_policies):
            outcome = OTHER_GENERATOR
        else:
            outcome = DIFFERENT
        return {SHARED: np.array(shared, str), SECOND_PLAY: np.array(outcome)}


def _generators_differ(first: dict[str, State], second: dict[str, State]) -> bool:
    return any(first[n].generators != second[n].generators for n in first.keys() & second.keys())
