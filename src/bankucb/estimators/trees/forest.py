"""Small forests, each of whose trees is grown on half of the rounds and describes the rest."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.tree import Shape, Targets, grow, leaves

N_PAIRS = 4  # the two trees of a pair are grown on opposite halves
DEPTH = 20
MAX_LEAVES = 750
MAX_TARGETS = 800_000  # rounds × the arms that each informs, beyond which trees skip rounds


@dataclass(frozen=True)
class Forest:
    """A forest's results on its training rounds: each round's leaves and out-of-bag estimates."""

    leaves: Ints  # (trees, rounds)
    unseen: Bools  # (trees, rounds)
    held_out: Floats  # (rounds, n_arms): the average over the trees that did not see the round


def reward_forest(codes: Codes, arms: Ints, rewards: Floats, n_arms: int) -> Forest:
    """Grow a forest on the rewards, whose leaves hold people with like rewards under each arm."""
    targets = Targets(arms, rewards[:, None].copy(), np.ones((len(arms), 1)))
    return _forest(codes, targets, n_arms, leaf=min(max(n_arms, 5), 25), penalties=(3.0, 10.0))


def propensities(codes: Codes, arms: Ints, n_arms: int) -> Floats:
    """Return how often people like each round's got each arm, over all waves: (rounds, n_arms)."""
    shares = np.bincount(arms, minlength=n_arms) / len(arms)
    surplus = np.eye(n_arms)[arms] - shares
    targets = Targets(np.zeros_like(arms), surplus, np.ones(surplus.shape))
    return shares + _forest(codes, targets, n_arms, leaf=10, penalties=(10.0, np.inf)).held_out


def _forest(
    codes: Codes, targets: Targets, n_arms: int, leaf: int, penalties: tuple[float, float]
) -> Forest:
    """Grow a forest on the targets, and return each round's leaves and out-of-bag estimates.

    The trees come in pairs. Each is grown on one half of the rounds and predicts the other half.
    """
    rng, (n_features, n_rounds) = np.random.default_rng(0), codes.shape
    shape = Shape(DEPTH, max(leaf, n_rounds // (2 * MAX_LEAVES)), n_features // 3 + 2, *penalties)
    halves = [rng.permutation(n_rounds) % 2 == 0 for _ in range(N_PAIRS)]
    unseen = np.array([side for half in halves for side in (half, ~half)])
    nodes, total = np.empty(unseen.shape, np.int64), np.zeros((n_rounds, n_arms))
    step = 1 + targets.sums.size // MAX_TARGETS
    for number, hidden in enumerate(unseen):
        tree = grow(codes, np.flatnonzero(~hidden)[::step], targets, n_arms, shape, seed=number)
        nodes[number] = leaves(tree, codes)
        total[hidden] += tree.values[nodes[number, hidden]]
    return Forest(nodes, unseen, total / N_PAIRS)
