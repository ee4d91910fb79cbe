"""Kinds of people from whom an arm was kept before anything was known of it.

A policy that has learned withholds an arm for a reason that its history shows. A rule such as "only
big spenders get a call" leaves no such trace, and no model can tell what a call would do for the
others. The two are told apart by an arm's first wave: a tree looks there for large groups with
hardly any of its rounds.
"""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.descent import leaves
from bankucb.estimators.trees.growth import Shape, Targets, Tree, grow

LEAST_EXPECTED = 15  # of the arm's rounds in a group, for their absence to be no accident
HARDLY = 0.05  # of the expected number
HALVING_PLAYS = 10  # among such people, that halve what is unknown
SHAPE = Shape(depth=5, leaf=10, tries=10**6, own_penalty=1.0, shared_penalty=np.inf)


@dataclass(frozen=True)
class Untried:
    trees: dict[int, Tree]  # by arm; a leaf's value is how far the arm is untried there

    def __call__(self, codes: Codes, n_arms: int) -> Floats:
        """1 where an arm was kept from such people, falling to 0 as it is tried: (rows, n_arms)."""
        shares = np.zeros((codes.shape[1], n_arms))
        for arm, tree in self.trees.items():
            shares[:, arm] = tree.values[leaves(tree, codes), 0]
        return shares


def find_untried(codes: Codes, arms: Ints, waves: Ints) -> Untried:
    trees = {}
    for arm in np.flatnonzero(np.bincount(arms) >= LEAST_EXPECTED).tolist():
        plays = np.flatnonzero(arms == arm)
        rows = np.flatnonzero(waves == waves[plays[0]])
        got = (arms == arm).astype(float)
        share = got[rows].mean()
        targets = Targets(np.zeros_like(arms), (got - share)[:, None], np.ones((len(arms), 1)))
        tree = grow(codes, rows, targets, 1, SHAPE, seed=0)
        nodes, n_nodes = leaves(tree, codes), len(tree.left)
        expected = share * np.bincount(nodes[rows], minlength=n_nodes)
        found = np.bincount(nodes[rows], got[rows], n_nodes)
        # For a common arm, far fewer rounds without it are as unlikely.
        surprise = expected * -np.log1p(-min(share, 0.9)) / share
        kept_away = (surprise >= LEAST_EXPECTED + 4 * found) & (found <= HARDLY * expected)
        if kept_away.any():
            tried = np.bincount(nodes[plays], minlength=n_nodes)
            tree.values[:, 0] = kept_away / (1 + (tried / HALVING_PLAYS) ** 2)
            trees[arm] = tree
    return Untried(trees)
