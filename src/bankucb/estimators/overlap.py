"""Finding the kinds of people from whom an arm was withheld before anything was known of it.

A policy that has learned withholds an arm for a reason that its history shows. A rule such as "only
big spenders get a call" leaves no such trace, and no model can tell what a call would do for the
others. The two are told apart by an arm's first wave: a tree looks there for large groups with
hardly any of its rounds.
"""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.tree import Shape, Targets, Tree, grow, leaves

MIN_EXPECTED = 15  # a group must expect this many of the arm's rounds for their absence to count
MAX_FOUND_SHARE = 0.05  # a group may have at most this share of the expected number
MIN_Z = 4.0  # the z-score by which features must predict the arm in held-out rounds
MAX_CHECKED = 20_000
HALVING_PLAYS = 10  # this many plays in a group halve how far the arm counts as untried there
SHAPE = Shape(depth=8, leaf=10, tries=10**6, own_penalty=1.0, shared_penalty=np.inf)


@dataclass(frozen=True)
class Untried:
    """The groups of people from whom each arm was withheld, as the leaves of a tree."""

    trees: dict[int, Tree]  # by arm; a leaf's value is how far the arm is untried there

    def __call__(self, codes: Codes, n_arms: int) -> Floats:
        """Return how far each arm is untried in each row: (rows, n_arms).

        It is 1 where the arm was withheld from such people, and falls to 0 as it is tried on them.
        """
        shares = np.zeros((codes.shape[1], n_arms))
        for arm, tree in self.trees.items():
            shares[:, arm] = tree.values[leaves(tree, codes), 0]
        return shares


def find_untried(codes: Codes, arms: Ints, waves: Ints) -> Untried:
    """Return the groups that had hardly any rounds of an arm in the first wave that played it."""
    trees = {}
    for arm in np.flatnonzero(np.bincount(arms) >= MIN_EXPECTED).tolist():
        got = arms == arm
        rows = np.flatnonzero(waves == waves[got.argmax()])
        share = got[rows].mean()
        targets = Targets(np.zeros_like(arms), (got - share).reshape(-1, 1), np.ones((len(got), 1)))
        if got[rows].sum() < MIN_EXPECTED or not _is_predictable(codes, rows, targets):
            continue
        tree = grow(codes, rows, targets, 1, SHAPE, seed=0)
        nodes, n_nodes = leaves(tree, codes), len(tree.left)
        sizes = np.bincount(nodes[rows], minlength=n_nodes)
        found = np.bincount(nodes[rows], got[rows], n_nodes)
        surprise = -sizes * np.log1p(-min(share, 0.9))  # minus the log chance of finding none
        withheld = (surprise >= MIN_EXPECTED + 4 * found) & (
            found <= MAX_FOUND_SHARE * share * sizes
        )
        if withheld.any():
            tried = np.bincount(nodes[got], minlength=n_nodes)
            tree.values[:, 0] = withheld / (1 + (tried / HALVING_PLAYS) ** 2)
            trees[arm] = tree
    return Untried(trees)


def _is_predictable(codes: Codes, rows: Ints, targets: Targets) -> bool:
    """Return whether the features predict who got an arm, in rounds that a tree did not see.

    A deep tree finds groups without the arm even where arms were randomised, but they do not hold
    up in rounds new to it.
    """
    rows = np.random.default_rng(0).permutation(rows)[:MAX_CHECKED]
    seen, unseen = np.array_split(rows, 2)
    tree = grow(codes, seen, targets, 1, SHAPE._replace(depth=4), seed=0)
    guess = tree.values[leaves(tree, codes.take(unseen, axis=1)), 0].astype(float)
    guess, truth = guess - guess.mean(), targets.sums[unseen, 0]
    return bool(guess @ truth > MIN_Z * truth.std() * np.sqrt(guess @ guess) + 1e-9)
