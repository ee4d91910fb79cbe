"""Finding the period from which later rounds contradict earlier ones about which arm is best.

At each boundary between periods, and in each of some broad groups of people, the arm that led
before is compared with every other. A contradiction is a gap that has both moved, beyond what so
many comparisons would give by chance, and changed its sign. An arm also seems to gain when it
begins to go to people whom it suits, so a move counts for less the more its recipients changed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.trees.bins import Codes

FALSE_ALARMS = 0.002  # a history, for everyone together and again for each kind of group
FEWEST_ROUNDS = 8  # of each arm, on each side of the boundary
# How far the old leader must now be behind, in standard errors: for everyone, and in a group.
LEAST_LAG, LEAST_GROUP_LAG = 0.5, 2.0
LEAST_OLD_LEAD = 1.0  # waves that favoured no arm are not contradicted
SELECTION_BIAS = 1.5  # in deviations of the rewards, as an arm's propensity goes from 0 to 1
MOST_GROUPS = 8


class Observed(NamedTuple):
    arms: Ints
    rewards: Floats  # standardised, and free of the periods' levels
    periods: Ints
    estimates: Floats  # (rounds, n_arms): held-out ones, from all periods
    propensities: Floats  # (rounds, n_arms)


def first_period_to_keep(codes: Codes, observed: Observed) -> int:
    """0 if nothing is contradicted."""
    n_boundaries, n_rivals = int(observed.periods[-1]), observed.estimates.shape[1] - 1
    if not n_boundaries or not n_rivals:
        return 0
    best, period = 0.0, 0
    for place, groups in enumerate(_groupings(codes, observed.propensities)):
        moves, lags = _comparisons(groups, observed)
        n_groupings = len(codes) if place > 1 else 1
        n_tests = n_boundaries * n_rivals * moves.shape[1] * n_groupings
        excess = moves + ndtri(FALSE_ALARMS / n_tests)
        excess[lags < (LEAST_GROUP_LAG if place else LEAST_LAG)] = 0
        if excess.max() > best:
            best, period = excess.max(), int(excess.max(axis=(1, 2)).argmax()) + 1
    return period


def _groupings(codes: Codes, propensities: Floats) -> Iterator[Ints]:
    """Everyone; people by the arm that they tend to get; and the thirds of each feature."""
    yield np.zeros(len(propensities), np.int64)
    favourites = propensities.argmax(axis=1)
    commonest = np.argsort(-np.bincount(favourites), kind="stable")
    yield np.minimum(np.argsort(commonest), MOST_GROUPS - 1)[favourites]
    for feature in codes:
        shares = np.bincount(feature) / len(feature)
        by_rank = np.minimum(3 * (np.cumsum(shares) - shares / 2), 2).astype(np.int64)
        yield (np.arange(len(shares)) if len(shares) <= 3 else by_rank)[feature]


def _comparisons(groups: Ints, observed: Observed) -> tuple[Floats, Floats]:
    """How far each arm has gained on the old leader, and is now ahead of it, in standard errors.

    Each is (boundaries, groups, n_arms).
    """
    arms, rewards, periods, estimates, propensities = observed
    played = np.arange(len(arms)), arms
    errors = rewards - estimates[played]
    shape = int(periods[-1]) + 1, int(groups.max()) + 1, estimates.shape[1]
    cells = np.ravel_multi_index((periods, groups, arms), shape)

    def totals(values: Floats | None) -> Floats:
        """Before and after each boundary."""
        so_far = np.bincount(cells, values, np.prod(shape)).reshape(shape).cumsum(axis=0)
        return np.stack([so_far[:-1], so_far[-1] - so_far[:-1]])

    counts, squares = totals(None), totals(errors**2)
    enough, counts = (counts >= FEWEST_ROUNDS).all(axis=0), np.maximum(counts, 1)
    offsets, recipients = totals(errors) / counts, totals(propensities[played]) / counts
    # The larger of the two variances, since a few rare rewards understate their own.
    pooled = (squares.sum(axis=0) + 5 * np.mean(errors**2)) / (counts.sum(axis=0) + 5)
    variances = np.maximum(squares / counts - offsets**2, pooled) / counts + 1e-12
    members = np.eye(shape[1])[groups]
    before, after = members.T @ estimates / np.maximum(members.sum(axis=0), 1)[:, None] + offsets
    leader = np.where(enough, before, -np.inf).argmax(axis=2)[:, :, None]

    def lead(values: Floats, variance: Floats) -> Floats:
        own_value, own_variance = (np.take_along_axis(v, leader, 2) for v in (values, variance))
        return np.where(enough, (values - own_value) / np.sqrt(variance + own_variance), 0)

    bias = SELECTION_BIAS * (recipients[1] - recipients[0])
    moves = lead(after - before, variances.sum(axis=0) + bias**2)
    return moves * (lead(before, variances[0]) < -LEAST_OLD_LEAD), lead(after, variances[1])
