"""Predicting each row's reward under each arm, without looking at that row's arm or reward.

A poor prediction widens an interval. It cannot bias an estimate.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb.logs.log import Log, cell_sums, group_means

_PRIOR_ROWS = 20  # with this many rows, an arm's own mean weighs as much as the pooled one
_SLOPE_PRECISION = 4  # a prediction's slope is taken to be 1 ± 0.5 before any data
_FOLDS = 5
# Each regression's inputs (v for values, r for ranks, d for dummies), and its ridge in rows.
_MODELS = (("vd", 0.01), ("vrd", 1.0), ("vd", 30.0), ("rd", 30.0))
_MIN_VARIANCE_REDUCTION = 0.01  # as a share of each arm's residual variance


def with_earlier_means(log: Log) -> Log:
    """Return the log with each missing prediction set to the arm's mean in the earlier waves.

    That mean is shrunk towards the mean of all arms.
    """
    cells = [cell_sums(log.waves, log.arms, log.n_arms, each) for each in (None, log.rewards)]
    counts, sums = (np.cumsum(each, axis=0) - each for each in cells)
    overall = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    means = (sums + _PRIOR_ROWS * overall) / (counts + _PRIOR_ROWS)
    logged = np.isfinite(log.predictions)
    return replace(log, predictions=np.where(logged, log.predictions, means[log.waves]))


def centred(log: Log) -> Floats:
    """Return the predicted rewards, (n, K), shifted to match the mean rewards of each row's wave.

    That allows for seasons. Where the propensities are the arms' observed shares, each arm is
    centred on its own mean, so that its estimates are the plain means.
    """
    waves, arms, rewards = log.strata, log.arms, log.rewards
    own = log.predictions[np.arange(len(log)), arms]
    counts, totals, predicted = log.by_cell(), log.by_cell(rewards), log.by_cell(own)
    if (empirical := log.is_empirical).any():
        fixed = log.predictions + ((totals - predicted) / np.maximum(counts, 1))[waves]
        if empirical.all():
            return fixed

    slope = _leave_out_slope(log, own)
    sums = totals[waves] - slope[:, None] * predicted[waves]
    others = counts[waves]
    sums[np.arange(len(log)), arms] -= _cluster_sums(log, rewards) - slope * _cluster_sums(log, own)
    others[np.arange(len(log)), arms] -= _cluster_sums(log, np.ones(len(log)))
    prior = _PRIOR_ROWS * len(log) / (log.units.max() + 1)
    level = sums.sum(axis=1, keepdims=True) / np.maximum(others.sum(axis=1, keepdims=True), 1)
    moved = slope[:, None] * log.predictions + (sums + prior * level) / (others + prior)
    return np.where(empirical[:, None], fixed, moved) if empirical.any() else moved


def _cluster_sums(log: Log, values: Floats) -> Floats:
    """Return the sum of `values` over each row's cluster, or its own value if there are none.

    This is what a leave-one-out estimate must omit, since the rows of a cluster share an arm and
    are correlated.
    """
    if log.clusters is None:
        return values
    return np.bincount(log.units, values).astype(float)[log.units]


def _leave_out_slope(log: Log, own: Floats) -> Floats:
    """Return the slope of reward on prediction among the other rows of each row's stratum.

    It is shrunk towards 1, and clipped to lie between 0 and 1.
    """
    waves = log.strata
    size = np.bincount(waves)[waves]
    others = np.maximum(size - 1, 1)
    x, y = (each - np.bincount(waves, each)[waves] / size for each in (own, log.rewards))
    xx, xy, yy = (
        np.bincount(waves, p)[waves] - _cluster_sums(log, p) * size / others
        for p in (x * x, x * y, y * y)
    )
    prior = _SLOPE_PRECISION * yy / others
    can_fit = (size >= 5) & (xx + prior > 0)
    return np.divide(xy + prior, xx + prior, out=np.ones(len(log)), where=can_fit).clip(0, 1)


def with_regression(log: Log, values: Floats, ranks: Floats, dummies: Floats) -> Log | None:
    """Return the log with a regression on covariates added to its predictions, as CUPED does.

    Returns None unless the regression lowers the residual variance of every arm.

    A number enters by its value, which suits a long tail, or by its rank, which no outlier sways,
    or by both: whichever predicts best the rows that it was not fitted on.
    """
    x = np.column_stack([values, ranks, dummies]).astype(float, copy=False)
    for column in x.T:  # a stratum's level is allowed for already
        column -= group_means(log.strata, column)[log.strata]
        column /= column.std() if column.std() > 1e-12 else 1
    kinds = np.repeat(list("vrd"), [each.shape[1] for each in (values, ranks, dummies)])
    models = [(np.isin(kinds, list(used)), ridge) for used, ridge in _MODELS]
    # The regression may also take the place of what the logged predictions say of all arms alike.
    level = log.predictions.mean(axis=1, keepdims=True)
    starts = (
        [log]
        if log.is_empirical.all() and not np.ptp(level)
        else [log, replace(log, predictions=log.predictions - level)]
    )
    residuals = np.column_stack([_residuals(each) for each in starts])
    fitted = np.zeros((len(models), *residuals.shape))
    for train, predict in _splits(log):
        known, unseen = x[train], x[predict]
        gram, products = known.T @ known, known.T @ residuals[train]
        for fit, (used, ridge) in zip(fitted, models, strict=True):
            slopes = np.zeros(products.shape)
            slopes[used] = np.linalg.solve(
                gram[np.ix_(used, used)] + ridge * np.eye(used.sum()), products[used]
            )
            fit[predict] = unseen @ slopes
    before = np.bincount(log.arms, residuals[:, 0] ** 2)
    best, best_error = None, np.inf
    for fit, (number, start) in product(fitted, enumerate(starts)):
        after = np.bincount(log.arms, (residuals[:, number] - fit[:, number]) ** 2)
        if (after <= (1 - _MIN_VARIANCE_REDUCTION) * before).all() and after.sum() < best_error:
            best, best_error = (start, fit[:, number]), after.sum()
    return best and replace(best[0], predictions=best[0].predictions + best[1][:, None])


def _residuals(log: Log) -> Floats:
    return log.rewards - centred(log)[np.arange(len(log)), log.arms]


def _splits(log: Log) -> list[tuple[Bools, Bools]]:
    """Return pairs of masks for cross-fitting: the rows to fit on, and the rows to predict.

    Once the waves adapt, a row is predicted only from earlier waves.
    """
    groups = log.dependent
    folds = np.random.default_rng(0).integers(_FOLDS, size=len(log))
    folds = folds if groups is None else folds[groups % len(log)]
    # A fit for each doubling of the rows, so that many small waves cost little.
    sizes = np.bincount(log.waves)
    earlier = np.zeros_like(sizes) if log.is_empirical.all() else np.cumsum(sizes) - sizes
    stages = np.where(earlier > 0, np.log2(np.maximum(earlier, 1)).astype(int), -1)[log.waves]
    first = stages < 0
    splits = [(first & (folds != fold), first & (folds == fold)) for fold in range(_FOLDS)]
    return splits + [(stages < stage, stages == stage) for stage in np.unique(stages[~first])]
