"""BaNk-UCB and BaSEDB, written plainly from docs/paper/method.md.

This file imports nothing of bankucb, and test_reference.py holds the package to its decisions.
Each function plays one replicate and returns the arm of each round:

    contexts  (T, d)
    rewards   (T, K): what each arm would earn. Only those played in earlier batches are read.
    grid      the batch ends, the last of which is T
    rng       for the method's random choices, which are drawn in the order that the page gives
"""

from collections import defaultdict
from itertools import pairwise
from math import floor, inf, log, prod, sqrt

import numpy as np


def bank_ucb(contexts, rewards, grid, rng, sigma, lipschitz=1.0):
    """Play BaNk-UCB by sorting every distance, and return the arm of each round."""
    (horizon, dim), n_arms = contexts.shape, rewards.shape[1]
    played = np.zeros(horizon, int)

    def ucb(x, past_contexts, past_rewards, t):
        if len(past_contexts) == 0:
            return inf
        distances = np.sqrt(((past_contexts - x) ** 2).sum(axis=1))
        order = np.argsort(distances, kind="stable")  # among equals, the earlier round is nearer
        j = np.arange(1, len(order) + 1)
        passing = j[lipschitz * distances[order] <= np.sqrt(log(t) / j)]
        if len(passing) == 0:
            return inf
        k = passing.max()
        xi = sqrt(2 * sigma**2 / k * (log(dim) + log(n_arms) + (2 * dim + 3) * log(t)))
        return past_rewards[order[:k]].mean() + xi + lipschitz * distances[order[k - 1]]

    for t, end in pairwise([0, *grid]):
        rounds_of = [np.flatnonzero(played[:t] == arm) for arm in range(n_arms)]
        pasts = [(contexts[rounds], rewards[rounds, arm]) for arm, rounds in enumerate(rounds_of)]
        for now in range(t, end):
            scores = np.array([ucb(contexts[now], *past, t) for past in pasts])
            tied = np.flatnonzero(scores == scores.max())
            played[now] = tied[floor(rng.random() * len(tied))]
    return played


def basedb(contexts, rewards, grid, rng, bounds, alpha=0.5, threshold=4.0):
    """Play BaSEDB one bin at a time, and return the arm of each round."""
    (horizon, dim), n_arms = contexts.shape, rewards.shape[1]
    gamma = (1 + alpha) / (2 + dim)
    b = horizon ** ((1 - gamma) / (1 - gamma ** len(grid)))
    splits = [max(1, floor(b ** (1 / (2 + dim))))]  # g_0, g_1, ...
    in_unit_cube = (contexts - bounds[0]) / (bounds[1] - bounds[0])
    played = np.zeros(horizon, int)
    dropped = defaultdict(set)  # by batch and bin

    def bin_of(now, batch):
        per_axis = prod(splits[: batch + 1])
        return tuple(min(floor(x * per_axis), per_axis - 1) for x in in_unit_cube[now])

    for batch, (start, end) in enumerate(pairwise([0, *grid])):
        visits = defaultdict(list)
        for now in range(start, end):
            visits[bin_of(now, batch)].append(now)
        width = 1 / prod(splits)
        for place in sorted(visits, key=lambda place: place[::-1]):
            rounds = np.array(visits[place])
            ancestors = [(earlier, bin_of(rounds[0], earlier)) for earlier in range(batch)]
            active = [a for a in range(n_arms) if not any(a in dropped[key] for key in ancestors)]
            turns = rng.integers(2**31) + np.arange(len(rounds))
            played[rounds] = np.array(active)[turns % len(active)]

            # The batch is over for this bin, and no other bin reads its rounds.
            means = {a: rewards[rounds[played[rounds] == a], a].mean() for a in set(played[rounds])}
            gap = threshold * sqrt(max(log(2 * horizon * width**dim), 1) / len(rounds))
            dropped[batch, place] = {a for a in means if means[a] < max(means.values()) - gap}
        splits.append(max(1, floor(splits[-1] ** gamma)))
    return played
