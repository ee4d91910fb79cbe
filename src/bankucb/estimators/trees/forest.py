"""A forest, each of whose trees is grown on half of the rounds and can be judged on the rest."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.descent import leaves, summed
from bankucb.estimators.trees.growth import Shape, Targets, Tree, grow


@dataclass(frozen=True)
class Forest:
    trees: list[Tree]
    leaves: Ints  # (trees, rounds)
    unseen: Bools  # (trees, rounds): true for half of the trees in every round

    def predict(self, codes: Codes) -> Floats:
        return summed(self.trees, codes) / len(self.trees)

    def out_of_bag(self) -> Floats:
        """Each round's estimates by the trees that did not see it: (rounds, n_arms)."""
        total = np.zeros((self.leaves.shape[1], self.trees[0].values.shape[1]))
        for tree, nodes, unseen in zip(self.trees, self.leaves, self.unseen, strict=True):
            total[unseen] += tree.values[nodes[unseen]]
        return total / (len(self.trees) / 2)

    def propensities(self, arms: Ints) -> Floats:
        """Each arm's share of the other rounds in a round's leaves: (rounds, n_arms)."""
        n_arms = self.trees[0].values.shape[1]
        counts = np.tile(np.bincount(arms, minlength=n_arms) / len(arms), (len(arms), 1))
        for tree, nodes in zip(self.trees, self.leaves, strict=True):
            plays = np.bincount(nodes * n_arms + arms, minlength=tree.values.size)
            counts += plays.reshape(-1, n_arms)[nodes]
        counts[np.arange(len(arms)), arms] -= len(self.trees)
        return counts / counts.sum(axis=1, keepdims=True)


def played_targets(arms: Ints, rewards: Floats) -> Targets:
    """For squared error on the arm that each round played."""
    return Targets(arms, rewards.reshape(-1, 1), np.ones((len(arms), 1)))


def fit_forest(codes: Codes, targets: Targets, n_arms: int, shape: Shape, n_pairs: int) -> Forest:
    """The two trees of a pair are grown on opposite halves."""
    rng, n_rounds = np.random.default_rng(0), codes.shape[1]
    halves = [rng.permutation(n_rounds) % 2 == 0 for _ in range(n_pairs)]
    unseen = np.array([side for half in halves for side in (half, ~half)])
    trees = [
        grow(codes, np.flatnonzero(~hidden), targets, n_arms, shape, seed)
        for seed, hidden in enumerate(unseen)
    ]
    return Forest(trees, np.array([leaves(tree, codes) for tree in trees]), unseen)
