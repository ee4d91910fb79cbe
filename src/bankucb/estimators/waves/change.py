"""Finding the period from which later rounds contradict earlier ones about which arm is best.

At each boundary between periods, and in each of some broad groups of people, the arm that led
before is compared with every other. A contradiction is a gap that has both moved, beyond what so
many comparisons would give by chance, and changed its sign.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.trees.bins import Codes

FALSE_ALARMS = 0.005  # a history, for everyone together and again for the groups
FEWEST_ROUNDS = 8  # of each arm, on each side of the boundary
# How far the old leader must now be behind, in standard errors: for everyone, and in a group.
LEAST_LAG, LEAST_GROUP_LAG = 0.5, 2.0


def first_period_to_keep(
    codes: Codes, arms: Ints, rewards: Floats, periods: Ints, estimates: Floats, tolerance: float
) -> int:
    """0 if nothing is contradicted.

    `rewards` are free of the periods' levels, and `estimates` are held-out ones from all periods.
    Moves of about `tolerance` are put down to the estimates' own faults.
    """
    n_boundaries, n_rivals = int(periods[-1]), estimates.shape[1] - 1
    if not n_boundaries or not n_rivals:
        return 0
    errors = rewards - estimates[np.arange(len(arms)), arms]
    best, period = 0.0, 0
    for place, groups in enumerate(_groupings(codes, estimates)):
        moves, lags = _comparisons(groups, arms, errors, periods, estimates, tolerance)
        n_tests = moves.size * n_rivals / (n_rivals + 1) * (len(codes) + 1 if place else 1)
        excess = moves + ndtri(FALSE_ALARMS / n_tests)
        contradicted = (excess > 0) & (lags > (LEAST_GROUP_LAG if place else LEAST_LAG))
        if contradicted.any() and excess[contradicted].max() > best:
            by_boundary = np.where(contradicted, excess, 0).max(axis=(1, 2))
            best, period = by_boundary.max(), int(by_boundary.argmax()) + 1
    return period


def _groupings(codes: Codes, estimates: Floats) -> Iterator[Ints]:
    """Everyone; people by the arm that seems best for them; and the thirds of each feature."""
    yield np.zeros(len(estimates), np.int64)
    favourites = estimates.argmax(axis=1)
    commonest = np.argsort(-np.bincount(favourites), kind="stable")
    yield np.minimum(np.argsort(commonest), 7)[favourites]
    for feature in codes:
        shares = np.bincount(feature) / len(feature)
        n_groups = 2 if len(shares) == 2 else 3
        by_rank = (n_groups * (np.cumsum(shares) - shares / 2)).astype(np.int64)
        yield (np.arange(len(shares)) if len(shares) <= 3 else by_rank)[feature]


def _comparisons(
    groups: Ints, arms: Ints, errors: Floats, periods: Ints, estimates: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """How far each arm has gained on the old leader, and is now ahead of it, in standard errors.

    Each is (boundaries, groups, n_arms).
    """
    shape = int(periods[-1]) + 1, int(groups.max()) + 1, estimates.shape[1]
    cells = np.ravel_multi_index((periods, groups, arms), shape)
    moments = [np.bincount(cells, errors**power, np.prod(shape)) for power in range(3)]
    so_far = np.reshape(moments, (3, *shape)).cumsum(axis=1)
    whole = so_far[:, -1:]
    counts, sums, squares = np.stack([so_far[:, :-1], whole - so_far[:, :-1]], axis=1)
    enough, counts = (counts >= FEWEST_ROUNDS).all(axis=0), np.maximum(counts, 1)
    # The larger of the two variances, since a few rare rewards understate their own.
    pooled = (whole[2] + 5 * np.mean(errors**2)) / (whole[0] + 5)
    variances = np.maximum(squares / counts - (sums / counts) ** 2, pooled) / counts + 1e-12
    members = np.eye(shape[1])[groups]
    usual = members.T @ estimates / np.maximum(members.sum(axis=0), 1)[:, None]
    before, after = usual + sums / counts

    leader = np.where(enough, before, -np.inf).argmax(axis=2)[:, :, None]

    def of_leader(values: Floats) -> Floats:
        return np.take_along_axis(values, leader, axis=2)

    change, change_variance = after - before, variances.sum(axis=0) + tolerance**2
    moves = (change - of_leader(change)) / np.sqrt(change_variance + of_leader(change_variance))
    lags = (after - of_leader(after)) / np.sqrt(variances[1] + of_leader(variances[1]))
    return np.where(enough, moves, 0), lags
