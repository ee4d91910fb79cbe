"""The loop that plays one replicate of a task, and enforces batched feedback."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.environments.base import Episode
from bankucb.policies.base import Policy
from bankucb.policies.shared.inputs import as_arms

Observer = Callable[[slice], None]


def simulate(episode: Episode, policy: Policy, grid: Ints, observe: Observer | None = None) -> Ints:
    """Play the episode and return the arm of each round.

    The policy gets copies, so it can neither reach other rounds through a view nor alter them.
    `observe` gets each batch's rounds after its arms are picked and before its rewards are told.
    """
    n_arms = episode.means.shape[1]
    played = np.empty(grid[-1], np.int64)
    for start, end in pairwise([0, *grid.tolist()]):
        rounds = slice(start, end)
        arms = as_arms(policy.select(episode.contexts[rounds].copy()), end - start, n_arms)
        played[rounds] = arms
        if observe is not None:
            observe(rounds)
        rewards = episode.rewards[np.arange(start, end), arms]
        policy.update(episode.contexts[rounds].copy(), arms, rewards)
    return played


def regret_by_round(episode: Episode, arms: Ints) -> Floats:
    """Return each round's regret, max_a f_a(x) − f_picked(x), on the noise-free means: (T,)."""
    best = np.ascontiguousarray(episode.means.T).max(axis=0)
    return best - episode.means[np.arange(len(arms)), arms]
