"""Turning estimates into the probability of playing each arm, and drawing arms by it."""

import numpy as np

from bankucb._support.arrays import Floats, Ints


def arm_chances(mean: Floats, error: Floats, plays: Ints, trials: float) -> Floats:
    """Return AutoKNN's probability of each arm in each row.

    It explores by chance because a bonus would send all of a batch to an unsure arm, or none of it.
    """
    lag = mean.max(axis=1, keepdims=True) - mean
    rate = trials * len(plays) / plays.sum()
    if trials > 0:
        rate = rate + 1 / (1 + plays)  # lets an arm that joins late catch up
    return as_chances(inverse_gap_odds(lag, error, rate), lag, plays)


def inverse_gap_odds(lag: Floats, error: Floats, rate: Floats) -> Floats:
    """Return the odds exp(−z² / 2) · rate / (rate + z²) of an arm z standard errors behind.

    The first factor drops arms that are surely worse. The second is inverse-gap weighting (Abe and
    Long 1999) on z²: with a rate that falls as 1 / t, a long history explores only near ties.
    """
    with np.errstate(all="ignore"):  # 0 / 0 arises only for leaders, whose odds are set later
        squared = (lag / error) ** 2
        return np.exp(-squared / 2) * rate / (rate + squared)


def thompson_odds(lag: Floats, error: Floats) -> Floats:
    """Return the odds that an arm is truly ahead of the leader, given its lag's standard error.

    For two arms, drawing by these is Thompson sampling from a normal posterior.

    >>> thompson_odds(np.array([0.0, 1.0, 2.0]), np.ones(3)).round(3)
    array([1.   , 0.189, 0.023])
    """
    from scipy.special import ndtr

    ahead = ndtr(-lag / (error + 1e-12))
    return ahead / (1 - ahead)


def as_chances(odds: Floats, lag: Floats, plays: Ints) -> Floats:
    """Return probabilities from odds relative to the leader, whose `lag` is 0.

    An arm that was never played gets odds of at least 1 / K.
    """
    odds = np.maximum(odds, (plays == 0) / len(plays))
    odds[lag == 0] = 1
    return odds / odds.sum(axis=1, keepdims=True)


def draw_arms(chances: Floats, rng: np.random.Generator) -> Ints:
    """Draw an arm for each row from its probabilities.

    Each row takes one random number, so that splitting a batch over calls changes nothing.
    """
    so_far = np.cumsum(chances, axis=1)
    # Scaled by the total, so that rounding cannot hand the draw to an arm with no chance.
    return (so_far[:, :-1] <= rng.random((len(chances), 1)) * so_far[:, -1:]).sum(axis=1)
