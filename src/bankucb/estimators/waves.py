"""How rewards change between periods: their levels, contradictions, and falls.

`period_levels` estimates how much more or less everyone responded in each period. A period's
average reward will not do, since it also rises as a policy learns whom to give what. So it compares
rounds of one arm in one leaf of a tree. Rounds that gave an arm to people who seldom got it are
left out, since later periods hold nothing like them.

`first_period_to_keep` finds where later rounds contradict earlier ones about which arm is best. At
each boundary between periods, and in each of some broad groups of people, the arm that led before
is compared with every other. A contradiction is a gap that has both moved, beyond what so many
comparisons would give by chance, and changed its sign. An arm also seems to gain when it begins to
go to people whom it suits, so a move counts for less the more its recipients changed. Two arms are
compared only within periods that played both. A period that went to one arm alone says nothing of
the gap, since its level takes up whatever that arm earned.

`find_fall` measures how the arms behind the leader have fared since the level fell. While the
leader gets nearly everyone, its wearing off looks just like a bad season. In a season all arms fall
with the level. Otherwise the others hold up, and earn more than their estimates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.forest import Forest

# For the periods' levels.
PRIOR_VARIANCES = np.geomspace(1e-4, 1e2, 25)  # of the levels of standardised rewards
MIN_EVIDENCE = 2.0  # the log likelihood ratio that levels need over none
MIN_PROPENSITY_RATIO = 0.8  # a round is left out if its propensity is below this × its arm's share
TOLERANCE = 0.3  # rounds in a leaf may differ by this share of the spread of the arms' gaps

# For contradictions.
FALSE_ALARM_RATE = 0.002  # per history, for everyone together and again for each kind of group
MIN_ROUNDS = 8  # of each arm, on each side of the boundary
# How far the old leader must now be behind, in standard errors: for everyone, and in a group.
MIN_LAG, MIN_GROUP_LAG = 0.5, 2.0
MIN_OLD_LEAD = 1.0  # waves that favoured no arm are not contradicted
SELECTION_BIAS = 1.5  # in deviations of the rewards, as an arm's propensity goes from 0 to 1
MAX_GROUPS = 8

# For falls.
PRIOR_DEVIATION = 2.0  # of a gain; in a swap, the other arm rises as far as the leader falls


def period_levels(
    forest: Forest, propensities: Floats, arms: Ints, rewards: Floats, periods: Ints
) -> Floats:
    """Return how much higher or lower rewards ran in each period, for like people and the same arm.

    These shifts are shrunk by empirical Bayes, and are all 0 unless the evidence is clear.
    """
    shares = np.bincount(arms) / len(arms)
    usual = propensities[np.arange(len(arms)), arms] >= MIN_PROPENSITY_RATIO * shares[arms]
    information, score = _normal_equations(forest, usual, arms, rewards, periods)
    values, vectors = np.linalg.eigh(information)
    values, score = np.maximum(values, 0), vectors.T @ score
    allowance = (TOLERANCE * _gap_spread(forest.held_out, arms, rewards)) ** 2
    variances = allowance + np.append(0, PRIOR_VARIANCES)[:, None]
    growth = 1 + variances * values
    evidence = (score**2 * variances / growth - np.log(growth)).sum(axis=1) / 2
    best = int(evidence.argmax())
    if evidence[best] - evidence[0] < MIN_EVIDENCE:
        return np.zeros(len(score))
    return vectors @ (score * (variances[best] - allowance) / growth[best])


def _normal_equations(
    forest: Forest, usual: Bools, arms: Ints, rewards: Floats, periods: Ints
) -> tuple[Floats, Floats]:
    """Return the information matrix and the score for estimating each period's shift in reward.

    They come from least squares with a fixed effect for each arm in each leaf, and are divided by
    the noise's variance. Each tree uses the rounds that it did not see, whose noise cannot have
    shaped its leaves.
    """
    n_periods, n_arms = int(periods[-1]) + 1, int(arms.max()) + 1
    information, score = np.zeros((n_periods, n_periods)), np.zeros(n_periods)
    squares = dof = 1.0
    for nodes, rows in zip(forest.leaves, forest.unseen & usual, strict=True):
        strata = np.unique((nodes * n_arms + arms)[rows], return_inverse=True)[1]
        sizes, when = np.bincount(strata), periods[rows]
        errors = rewards[rows] - (np.bincount(strata, rewards[rows]) / sizes)[strata]
        counts = np.bincount(strata * n_periods + when, minlength=len(sizes) * n_periods)
        counts = counts.reshape(-1, n_periods)
        information += np.diag(counts.sum(axis=0)) - (counts.T / sizes) @ counts
        score += np.bincount(when, errors, n_periods)
        squares, dof = squares + errors @ errors, dof + len(errors) - len(sizes)
    unit = squares / dof * len(forest.leaves) / 2
    return information / unit, score / unit


def _gap_spread(estimates: Floats, arms: Ints, rewards: Floats) -> float:
    """Return the standard deviation among people of the gaps between arms.

    It counts only as much of the estimated gaps as the observed rewards confirm.
    """
    gaps = (estimates - estimates.mean(axis=1, keepdims=True))[np.arange(len(arms)), arms]
    gaps -= (np.bincount(arms, gaps) / np.maximum(np.bincount(arms), 1))[arms]
    return float(max(gaps @ rewards, 0) / np.sqrt(len(arms) * (gaps @ gaps) + 1e-12))


class Observed(NamedTuple):
    """The rounds to search for a change of best arm, with their estimates and propensities."""

    arms: Ints
    rewards: Floats  # standardised, and free of the periods' levels
    periods: Ints
    estimates: Floats  # (rounds, n_arms): held-out ones, from all periods
    propensities: Floats  # (rounds, n_arms)


def first_period_to_keep(codes: Codes, observed: Observed) -> int:
    """Return the first period after the clearest change in which arm is best, or 0 if none is seen.

    A period is one or more waves. The change may hold for everyone, or for one broad group.
    """
    n_boundaries, n_rivals = int(observed.periods[-1]), observed.estimates.shape[1] - 1
    if not n_boundaries or not n_rivals:
        return 0
    best, period = 0.0, 0
    for place, groups in enumerate(_groupings(codes, observed.propensities)):
        moves, lags = _comparisons(groups, observed)
        n_groupings = len(codes) if place > 1 else 1
        n_tests = n_boundaries * n_rivals * moves.shape[1] * n_groupings
        excess = moves + ndtri(FALSE_ALARM_RATE / n_tests)
        excess[lags < (MIN_GROUP_LAG if place else MIN_LAG)] = 0
        if excess.max() > best:
            best, period = excess.max(), int(excess.max(axis=(1, 2)).argmax()) + 1
    return period


def _groupings(codes: Codes, propensities: Floats) -> Iterator[Ints]:
    """Yield the group of each round, under each way of grouping people.

    The ways are: everyone together, by the arm that they tend to get, and by the thirds of each
    feature.
    """
    yield np.zeros(len(propensities), np.int64)
    favourites = propensities.argmax(axis=1)
    commonest = np.argsort(-np.bincount(favourites), kind="stable")
    yield np.minimum(np.argsort(commonest), MAX_GROUPS - 1)[favourites]
    for feature in codes:
        shares = np.bincount(feature) / len(feature)
        by_rank = np.minimum(3 * (np.cumsum(shares) - shares / 2), 2).astype(np.int64)
        yield (np.arange(len(shares)) if len(shares) <= 3 else by_rank)[feature]


def _comparisons(groups: Ints, observed: Observed) -> tuple[Floats, Floats]:
    """Return how far each arm has gained on the old leader, and how far it is now ahead of it.

    They compare the rounds before and after each boundary between periods, within each group of
    people. Each is in standard errors, and has the shape (boundaries, groups, n_arms).
    """
    arms, rewards, periods, estimates, propensities = observed
    played = np.arange(len(arms)), arms
    errors = rewards - estimates[played]
    shape = int(periods[-1]) + 1, int(groups.max()) + 1, estimates.shape[1]
    cells = np.ravel_multi_index((periods, groups, arms), shape)

    def totals(values: Floats | None) -> Floats:
        return np.bincount(cells, values, np.prod(shape)).reshape(shape).astype(float)

    def by_side(values: Floats) -> Floats:
        """Return the sums over the periods before, and after, each boundary between two periods."""
        so_far = values.cumsum(axis=0)
        return np.stack([so_far[:-1], so_far[-1] - so_far[:-1]])

    plays, sums = totals(None), totals(errors)
    counts, squares = by_side(plays), by_side(totals(errors**2))
    enough, counts = (counts >= MIN_ROUNDS).all(axis=0), np.maximum(counts, 1)
    offsets, recipients = by_side(sums) / counts, by_side(totals(propensities[played])) / counts
    # Take the larger of the two variances, since a few rare rewards understate their own.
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
        moves[known], lags[known] = (move * (before < -MIN_OLD_LEAD))[known], after[known]
    return moves, lags


@dataclass(frozen=True)
class Fall:
    """A drop in everyone's rewards over time, and how much each arm has gained on the leader since.

    An arm's gain is a multiple of how far it was behind the leader, or of the drop if that is less.
    So rounds near a tie, where most arms are tried, say little of the people whom one arm gets.
    """

    size: float  # from the highest level to the latest
    gains: Floats  # (n_arms,)
    errors: Floats  # of the gains

    def lags_now(self, lag: Floats) -> tuple[Floats, Floats]:
        """Return how far each arm is now behind the leader, and the standard error of that.

        `lag` is how far it is estimated to be behind, without what it gained since rewards fell.
        """
        unit = np.minimum(lag, self.size)
        return lag - unit * self.gains, unit * self.errors


def find_fall(
    levels: Floats, periods: Ints, arms: Ints, rewards: Floats, estimates: Floats
) -> Fall | None:
    """Return how far rewards have fallen since their best period, and how each arm has fared since.

    Return None if no period was better than the latest. `levels` are the periods' shifts in reward,
    `rewards` have those taken out, and `estimates` are held out.
    """
    size, n_arms = float(levels.max() - levels[-1]), estimates.shape[1]
    if not size:
        return None
    played = estimates[np.arange(len(arms)), arms]
    surplus, unit = rewards - played, np.minimum(estimates.max(axis=1) - played, size)
    surplus -= (np.bincount(periods, surplus) / np.bincount(periods))[periods]
    unit[periods <= np.flatnonzero(levels >= levels[-1] + size / 2)[-1]] = 0  # before the fall
    noise = np.mean(surplus**2) + 1e-12
    variances = 1 / (np.bincount(arms, unit**2, n_arms) / noise + 1 / PRIOR_DEVIATION**2)
    gains = variances * np.bincount(arms, unit * surplus, n_arms) / noise
    return Fall(size, gains, np.sqrt(variances))
