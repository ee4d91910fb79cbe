"""The posterior of each arm's mean reward, and the probability that each arm is the best."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints

_NORMAL_SCORES = np.linspace(-5, 5, 41)[:, None]  # where each arm's quantiles are taken
_MAX_POINTS = 400
_GRID_POINTS = 64
_ROWS_AT_ONCE = 2000
_PRIOR_DOF = 3  # the fewest whole degrees of freedom that give Student's t a variance


@dataclass(frozen=True)
class Posteriors:
    """A summary of each arm's posterior. Each field is (n_arms,)."""

    mean: Floats
    error: Floats  # the standard deviation of the posterior
    chance_of_best: Floats


def beta_posteriors(plays: Ints, successes: Floats) -> Posteriors:
    """Return the arms' Beta posteriors for 0/1 rewards, from a uniform prior."""
    from scipy.special import betainc, betaincinv, ndtr

    a, b = 1 + successes, 1 + plays - successes
    mean = a / (a + b)
    chances = _chance_of_best(lambda x: betainc(a, b, x), betaincinv(a, b, ndtr(_NORMAL_SCORES)))
    return Posteriors(mean, np.sqrt(mean * (1 - mean) / (a + b + 1)), chances)


def student_posteriors(plays: Ints, means: Floats, squares: Floats) -> Posteriors:
    """Return the arms' Student's t posteriors, for rewards of any kind.

    The prior is normal-inverse-gamma, at the mean and variance of all rounds. `squares` are each
    arm's summed squared distances from its own mean.
    """
    from scipy.special import ndtr, stdtr, stdtrit

    level = np.average(means, weights=plays)
    lead = means - level
    variance = (squares + plays * lead**2).sum() / plays.sum()
    if np.sqrt(variance) <= 1e-14 * abs(level):  # every reward so far is the same
        ones = np.ones(len(plays))
        return Posteriors(level * ones, np.inf * ones, ones / len(plays))
    dof, share = _PRIOR_DOF + plays, plays / (plays + 1)
    centre = share * lead
    scale = np.sqrt((_PRIOR_DOF * variance + squares + share * lead**2) / dof / (plays + 1))
    quantiles = centre + scale * stdtrit(dof, ndtr(_NORMAL_SCORES))
    chances = _chance_of_best(lambda x: stdtr(dof, (x - centre) / scale), quantiles)
    return Posteriors(level + centre, scale * np.sqrt(dof / (dof - 2)), chances)


def normal_chances_of_best(mean: Floats, sd: Floats) -> Floats:
    """Return, for each row, the chance that each arm's independent normal draw is the largest.

    >>> normal_chances_of_best(np.array([[0.0, 1.0]]), np.array([[0.6, 0.8]])).round(2)
    array([[0.16, 0.84]])
    """
    from scipy.special import ndtr

    chances = np.empty_like(mean)
    for start in range(0, len(mean), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        centre, spread = mean[rows], sd[rows]
        # The largest draw all but surely lies above `floor`. Far from there only wide normals can
        # still be the largest, so the steps can grow.
        floor = (centre - 6 * spread).max(axis=1, keepdims=True)
        first = spread[np.arange(len(centre)), (centre - 6 * spread).argmax(axis=1)]
        last = (centre - floor + 6 * spread).max(axis=1)
        points = np.geomspace(first, last, _GRID_POINTS, axis=1)[:, :, None]
        below = ndtr((points - (centre - floor)[:, None]) / spread[:, None])
        chances[rows] = _chances_from_cdfs(np.maximum(below, 1e-300))
    return chances


def _chance_of_best(cdf: Callable[[Floats], Floats], quantiles: Floats) -> Floats:
    """Return P(a is best) = ∫ Π_{b≠a} F_b dF_a for each arm, summed on the arms' own quantiles."""
    points = np.unique(quantiles[quantiles >= quantiles[0].max()])
    points = points[:: 1 + len(points) // _MAX_POINTS]
    below = np.vstack([np.maximum(cdf(points[:, None]), 1e-300), np.ones(quantiles.shape[1])])
    return _chances_from_cdfs(below)


def _chances_from_cdfs(below: Floats) -> Floats:
    """Return each arm's chance of being best, from its CDF on a grid: (..., points, n_arms)."""
    # The chance that the best mean lies in a step is exact; arms share it as their log F rises.
    rises = np.maximum(np.diff(np.log(below), axis=-2), 0)
    shares = rises / np.maximum(rises.sum(axis=-1, keepdims=True), 1e-300)
    chances = (np.maximum(np.diff(below.prod(axis=-1)), 0)[..., None] * shares).sum(axis=-2)
    return chances / chances.sum(axis=-1, keepdims=True)
