"""The rival implementations that BaNk-UCB's speed is measured against."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from mabwiser.mab import MAB, LearningPolicy, NeighborhoodPolicy
from scipy.spatial import cKDTree

from bankucb._support.arrays import Floats, Ints
from bankucb._support.rounds import History
from bankucb.neighbors.base import Neighborhoods
from bankucb.policies.bank_ucb import BaNkUCB
from bankucb.policies.base import Policy


class ScipyIndex:
    """An index on SciPy's cKDTree.

    It asks for 16 neighbours, and then for four times as many in the rows that used them all.
    """

    uses_graph = False

    def __init__(self) -> None:
        self._observations = History()

    def add(self, points: Floats, rewards: Floats) -> None:
        self._observations.append(points, 0, rewards)

    def query(self, queries: Floats, budget: float) -> Neighborhoods:
        found = Neighborhoods.empty(len(queries))
        if not (n_points := len(self._observations)):
            return found
        tree = cKDTree(self._observations.contexts, balanced_tree=False)
        rewards = np.append(self._observations.rewards, 0.0)  # cKDTree pads with index n
        rows, width, n_passed = np.arange(len(queries)), 16, 0
        while len(rows) and n_passed < n_points:
            width = min(width, n_points)
            # No further neighbour can lie beyond this, so the tree need not look there.
            reach = math.sqrt(budget / (n_passed + 1)) * (1 + 1e-9)
            answer = tree.query(queries[rows], width, distance_upper_bound=reach)
            radii, points = (array.reshape(len(rows), width) for array in answer)
            passes = radii <= np.sqrt(budget / np.arange(1, width + 1))
            k = passes.sum(axis=1)
            radius = np.where(k > 0, radii[np.arange(len(rows)), k - 1], 0.0)
            sums = np.einsum("ij,ij->i", rewards[points], passes)
            grew = k > n_passed
            found.put(rows[grew], Neighborhoods(k[grew], radius[grew] ** 2, sums[grew]))
            rows, width, n_passed = rows[k == width], 4 * width, width
        return found


class ScipyBaNkUCB(BaNkUCB):
    """BaNk-UCB on ScipyIndex, with the same scores and tie-breaking, so only the search differs."""

    @cached_property
    def _indexes(self) -> list[Any]:
        return [ScipyIndex() for _ in range(self.n_arms)]


class MabwiserKNearest(Policy):
    """MABWiser's UCB1 over the 25 nearest rounds, with a uniform first batch."""

    def __init__(self, n_arms: int, seed: int) -> None:
        super().__init__(n_arms, seed)
        learning, neighborhood = LearningPolicy.UCB1(alpha=1), NeighborhoodPolicy.KNearest(k=25)
        self._bandit = MAB(list(range(n_arms)), learning, neighborhood, seed=seed, n_jobs=1)

    def _select(self, contexts: Floats) -> Ints:
        if not len(self.history):
            return self.rng.integers(self.n_arms, size=len(contexts))
        return np.atleast_1d(self._bandit.predict(contexts))

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        self._bandit.partial_fit(arms, rewards, contexts)
