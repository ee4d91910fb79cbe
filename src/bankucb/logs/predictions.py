"""Predicting each row's reward under each arm, without looking at that row's arm or reward.

A poor prediction widens an interval. It cannot bias an estimate.
"""

from dataclasses import replace

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.logs.log import Log, cell_sums

_PRIOR_ROWS = 20  # an arm's own mean counts for half once it has this many rows
_SLOPE_PRECISION = 4  # a prediction's slope is taken to be 1 ± 0.5 before any data
_FOLDS = 5
_RIDGE = 30  # in rows
_LEAST_HELP = 0.01  # of an arm's residual variance


def with_earlier_means(log: Log) -> Log:
    """Where no prediction was logged, take the arm's mean in the earlier waves."""
    counts, sums = (
        np.cumsum(cells, axis=0) - cells for cells in (log.by_cell(), log.by_cell(log.rewards))
    )
    overall = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    means = (sums + _PRIOR_ROWS * overall) / (counts + _PRIOR_ROWS)
    logged = np.isfinite(log.predictions)
    return replace(log, predictions=np.where(logged, log.predictions, means[log.waves]))


def centred(log: Log) -> Floats:
    """(n, K): the predictions, moved to the level of the row's wave, which a season may shift.

    A fixed design is centred on each arm's mean, so that its estimates are the plain means.
    """
    waves, arms, rewards = log.waves, log.arms, log.rewards
    own = log.predictions[np.arange(len(log)), arms]
    counts, totals, predicted = log.by_cell(), log.by_cell(rewards), log.by_cell(own)
    if (empirical := log.is_empirical).any():
        fixed = log.predictions + ((totals - predicted) / np.maximum(counts, 1))[waves]
        if empirical.all():
            return fixed

    slope = _slope_of_others(log, own)
    sums = totals[waves] - slope[:, None] * predicted[waves]
    others = counts[waves]
    sums[np.arange(len(log)), arms] -= rewards - slope * own
    others[np.arange(len(log)), arms] -= 1
    level = sums.sum(axis=1, keepdims=True) / np.maximum(others.sum(axis=1, keepdims=True), 1)
    moved = slope[:, None] * log.predictions + (sums + _PRIOR_ROWS * level) / (others + _PRIOR_ROWS)
    return np.where(empirical[:, None], fixed, moved) if empirical.any() else moved


def _slope_of_others(log: Log, own: Floats) -> Floats:
    """How far the wave's other rows bear the predictions out, from 0 to 1."""
    waves = log.waves
    size = np.bincount(waves)[waves]
    others = np.maximum(size - 1, 1)
    x, y = (each - np.bincount(waves, each)[waves] / size for each in (own, log.rewards))
    xx, xy, yy = (np.bincount(waves, p)[waves] - p * size / others for p in (x * x, x * y, y * y))
    prior = _SLOPE_PRECISION * yy / others
    telling = (size >= 5) & (xx + prior > 0)
    return np.divide(xy + prior, xx + prior, out=np.ones(len(log)), where=telling).clip(0, 1)


def with_regression(log: Log, features: Floats) -> Log | None:
    """Add a ridge regression on `features`, or return None if some arm gains nothing by it.

    The folds of the first wave predict each other. Later rows are predicted from earlier waves.
    """
    residuals = log.rewards - centred(log)[np.arange(len(log)), log.arms]
    spread = features.std(axis=0)
    x = (features - features.mean(axis=0)) / np.where(spread > 0, spread, 1)
    folds = np.random.default_rng(0).integers(_FOLDS, size=len(log))
    folds = folds if log.people is None else folds[log.people % len(log)]
    # A fit for each doubling of the rows, so that many small waves cost little.
    sizes = np.bincount(log.waves)
    earlier = np.cumsum(sizes) - sizes
    stages = np.where(earlier > 0, np.log2(np.maximum(earlier, 1)).astype(int), -1)[log.waves]
    first = stages < 0
    splits = [(first & (folds != fold), first & (folds == fold)) for fold in range(_FOLDS)]
    splits += [(stages < stage, stages == stage) for stage in np.unique(stages[~first])]
    fitted = np.zeros(len(log))
    for teach, predict in splits:
        known = x[teach]
        gram = known.T @ known + _RIDGE * np.eye(x.shape[1])
        fitted[predict] = x[predict] @ np.linalg.solve(gram, known.T @ residuals[teach])
    everyone = np.zeros_like(log.waves)
    before, after = (
        cell_sums(everyone, log.arms, log.n_arms, each**2)
        for each in (residuals, residuals - fitted)
    )
    if (after > (1 - _LEAST_HELP) * before).any():
        return None
    return replace(log, predictions=log.predictions + fitted[:, None])
