"""Finding the period from which later rounds contradict earlier ones about which arm is best.

At each boundary between periods, and in each of some broad groups of people, the arm that led
before is compared with every other. A contradiction is a gap that has both moved, beyond what so
many comparisons would give by chance, and changed its sign. An arm also seems to gain when it
begins to go to people whom it suits, so a move counts for less the more its recipients changed.

Two arms are compared only within periods that played both. A period that went to one arm alone says
nothing of the gap, since its level takes up whatever that arm earned.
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
        return np.bincount(cells, values, np.prod(shape)).reshape(shape).astype(float)

    def by_side(values: Floats) -> Floats:
        """Summed before and after each boundary."""
        so_far = values.cumsum(axis=0)
        return np.stack([so_far[:-1], so_far[-1] - so_far[:-1]])

    plays, sums = totals(None), totals(errors)
    counts, squares = by_side(plays), by_side(totals(errors**2))
    enough, counts = (counts >= FEWEST_ROUNDS).all(axis=0), np.maximum(counts, 1)
    offsets, recipients = by_side(sums) / counts, by_side(totals(propensities[played])) / counts
    # The larger of the two variances, since a few rare rewards understate their own.
    pooled = (squares.sum(axis=0) + 5 * np.mean(errors**2)) / (counts.sum(axis=0) + 5)
    noise = np.maximum(squares / counts - offsets**2, pooled) + 1e-12
    members = np.eye(shape[1])[groups]
    expected = members.T @ estimates / np.maximum(members.sum(axis=0), 1)[:, None]
    leaders = np.where(enough, expected + offsets[0], -np.inf).argmax(axis=2)
    bias = (SELECTION_BIAS * (recipients[1] - recipients[0])) ** 2

    moves, lags = np.zeros((2, *enough.shape))
    for leader in np.unique(leaders):
        # Each period's gap counts by its precision, n·m / (n + m) for n and m rounds.
        own = np.s_[..., [leader]]
        share = plays[own] / np.maximum(plays + plays[own], 1)
        weights = by_side(share * plays)
        known = enough & (leaders == leader)[..., None] & (weights > 1).all(axis=0)
        weights = np.maximum(weights, 1)
        gaps = by_side(share * sums - (1 - share) * sums[own]) / weights + expected - expected[own]
        mixed = np.minimum(by_side(share**2 * plays) / weights, 1)
        variances = (mixed * noise + (1 - mixed) * noise[own]) / weights
        before, after = gaps / np.sqrt(variances)
        move = (gaps[1] - gaps[0]) / np.sqrt(variances.sum(axis=0) + bias + bias[own])
        moves[known], lags[known] = (move * (before < -LEAST_OLD_LEAD))[known], after[known]
    return moves, lags
