"""The slope and the curvature of the log likelihood of the settings.

The likelihood is Vecchia's (1988): a product over cells of the density of each one's average
reward, given its nearest earlier cells. Rounds within a cell add what their scatter says about the
noise.

Both need the derivatives of a kriging prediction and of its variance for each setting. With C the
covariance, w the error's contrast and z = C⁻¹·residuals, d prediction = zᵀ·dC·w and d variance =
wᵀ·dC·w: sums over the pairs of a neighbourhood's slots. See Guinness, "Gaussian process learning
via Fisher scoring of Vecchia's approximation", 2021.
"""

from typing import NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import allocating, inlined, kernel
from bankucb.estimators.local.arrangement import Layout, make_sites, take
from bankucb.estimators.local.hyperparameters import N_SCALARS, NOISE, SHARING, SMOOTHNESS, Settings
from bankucb.estimators.local.kriging import (
    LANES,
    ONE,
    Sites,
    Systems,
    correlation,
    error_contrast,
    factorise,
    load,
    new_systems,
    solve_backward,
    solve_forward,
)
from bankucb.estimators.local.sums import weighted_by_arm

PREDICTION, VARIANCE = range(2)
# What is worked out for each pair of slots: d log correlation / d r², the change in r² that equals
# a unit of log smoothness, and a moment's derivatives for the pair's log covariance and for its r².
_LOG_SLOPE, _SMOOTHING, _BY_SCALE, _BY_SQUARED = range(4)


class Sensitivities(NamedTuple):
    """Some points' kriging predictions and variances, with the derivatives that tuning needs.

    The first axis of each field is PREDICTION or VARIANCE, and the second is the point predicted.
    """

    moments: Floats
    by_axis: Floats  # for the log squared length of each axis, without the cells' spreads
    by_slot: Floats  # (2, n, 3, slots): for each slot's spread, log amplitude and log noise
    by_shape: Floats  # for log smoothness and log coupling


class _Sums(NamedTuple):
    left: np.ndarray  # (2, slots, lanes): z for the prediction, and w for the variance
    pair: np.ndarray  # (4, lanes)
    # (2, rows, lanes). Rows: the axes, each slot's spread and amplitude, smoothness and coupling.
    totals: np.ndarray


@allocating
def sensitivities(
    cells: Sites,
    targets: Sites,
    members: Ints,
    smoothness: float,
    coupling: float,
    residuals: Floats,
) -> Sensitivities:
    """Return each target's kriging prediction and variance, and their derivatives for tuning.

    Each row of `members` lists the target's neighbours among `cells`.
    """
    n, size = members.shape
    slots, dim, lanes = size + 1, cells.points.shape[1], min(LANES, n)
    found = Sensitivities(
        np.zeros((2, n)), np.empty((2, n, dim)), np.empty((2, n, 3, slots)), np.empty((2, n, 2))
    )
    work = new_systems(slots, dim, lanes)
    sums = _Sums(
        np.empty((2, slots, lanes), np.float32),
        np.empty((4, lanes), np.float32),
        np.empty((2, dim + 2 * slots + 2, lanes), np.float32),
    )
    solved, contrast = sums.left[PREDICTION], sums.left[VARIANCE]
    prediction, variance = found.moments[PREDICTION], found.moments[VARIANCE]
    for start in range(0, n, LANES):
        load(work, cells, targets, members, start)
        factorise(work, np.float32(smoothness), np.float32(coupling))
        error_contrast(work, contrast)
        solved.fill(0)
        for lane in range(min(LANES, n - start)):
            row = start + lane
            variance[row] = work.factor[size, size, lane] ** 2
            for slot in range(size):
                cell = members[row, slot]
                if cell >= 0:
                    solved[slot, lane] = residuals[cell]
                    prediction[row] -= contrast[slot, lane] * residuals[cell]
        solve_forward(work.factor, solved)
        solve_backward(work.factor, solved)
        sums.totals.fill(0)
        _sum_over_pairs(work, sums, np.float32(smoothness))
        _copy_out(work, sums, found, start)
    return found


@kernel
def _sum_over_pairs(work: Systems, sums: _Sums, smoothness: float) -> None:
    """Add up the derivatives of each kriging prediction and of its variance, in `sums.totals`.

    Every pair of points in the kriging system contributes a term.
    """
    for i in range(len(work.points)):
        for j in range(i + 1):
            _correlation_slopes(work, sums.pair, i, j, smoothness)
            for moment in range(2):
                _moment_slopes(work, sums, i, j, moment)
                _share_among_settings(work, sums, i, j, moment)


@inlined
def _correlation_slopes(work: Systems, pair: np.ndarray, i: int, j: int, smoothness: float) -> None:
    """Write to `pair` the derivatives that describe the correlation of kriging points i and j.

    They are d log correlation / d r², for their squared distance r², and the change in r² that
    equals a unit of log smoothness.
    """
    for lane in range(work.points.shape[2]):
        root = np.sqrt(work.squared[i, j, lane] + smoothness * smoothness)
        pair[_LOG_SLOPE, lane] = np.float32(-0.5) / (root * (ONE + root - smoothness))
        pair[_SMOOTHING, lane] = np.float32(2) * smoothness * (smoothness - root)


@inlined
def _moment_slopes(work: Systems, sums: _Sums, i: int, j: int, moment: int) -> None:
    """Write to `sums.pair` how a kriging prediction, or its variance, depends on points i and j.

    `moment` says which of the two. The derivatives are for the log of the points' covariance, and
    for their squared distance.
    """
    left, contrast, pair = sums.left[moment], sums.left[VARIANCE], sums.pair
    share, lanes = np.float32(0.5 if i == j else 1), work.points.shape[2]
    for lane in range(lanes):
        both = left[i, lane] * contrast[j, lane] + left[j, lane] * contrast[i, lane]
        pair[_BY_SCALE, lane] = share * both * work.signal[i, j, lane]
    for lane in range(lanes):
        pair[_BY_SQUARED, lane] = pair[_BY_SCALE, lane] * pair[_LOG_SLOPE, lane]


@inlined
def _share_among_settings(work: Systems, sums: _Sums, i: int, j: int, moment: int) -> None:
    """Add what kriging points i and j contribute to each parameter's derivative in `sums.totals`.

    It applies the chain rule, from their squared distance and log covariance to each parameter that
    moves those. `moment` says whether the prediction or its variance is differentiated.
    """
    points, pair, totals = work.points, sums.pair, sums.totals
    _, dim, lanes = points.shape
    for axis in range(dim):
        for lane in range(lanes):
            offset = points[i, axis, lane] - points[j, axis, lane]
            totals[moment, axis, lane] += pair[_BY_SQUARED, lane] * offset * offset
    for slot in (i, j):
        for lane in range(lanes):
            totals[moment, dim + 2 * slot, lane] += pair[_BY_SQUARED, lane]
        for lane in range(lanes):
            totals[moment, dim + 2 * slot + 1, lane] += pair[_BY_SCALE, lane]
    for lane in range(lanes):
        totals[moment, -2, lane] += pair[_BY_SQUARED, lane] * pair[_SMOOTHING, lane]
    for lane in range(lanes):
        differ = np.float32(work.arms[i, lane] != work.arms[j, lane])
        totals[moment, -1, lane] += differ * pair[_BY_SCALE, lane]


@kernel
def _copy_out(work: Systems, sums: _Sums, found: Sensitivities, start: int) -> None:
    """Copy the derivatives of the kriging systems just solved to `found`, from row `start` on."""
    slots, dim, lanes = work.points.shape
    for moment in range(2):
        totals = sums.totals[moment]
        for lane in range(min(lanes, found.moments.shape[1] - start)):
            row = start + lane
            for axis in range(dim):
                found.by_axis[moment, row, axis] = totals[axis, lane]
            for slot in range(slots):
                found.by_slot[moment, row, 0, slot] = totals[dim + 2 * slot, lane]
                found.by_slot[moment, row, 1, slot] = totals[dim + 2 * slot + 1, lane]
                product = sums.left[moment, slot, lane] * sums.left[VARIANCE, slot, lane]
                found.by_slot[moment, row, 2, slot] = product * work.noise[slot, lane]
            for shape in range(2):
                found.by_shape[moment, row, shape] = totals[shape - 2, lane]


def score_and_information(
    settings: Settings, layout: Layout, centres: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """Return the gradient of the kriging log likelihood, and the information matrix.

    Both are for the logarithms of the hyperparameters. `centres` and `variances` describe each
    pooled group of rounds along each feature and principal axis, before those are weighted.
    """
    variances = variances * settings.stretch**2
    sites = make_sites(layout.cells, centres * settings.stretch, variances, settings)
    (prediction, variance), slopes = prediction_slopes(settings, layout, sites, variances)
    deviation = np.sqrt(variance)
    error = (layout.residuals[layout.targets] - prediction) / deviation
    mean_slopes, variance_slopes = slopes[0] / deviation[:, None], slopes[1] / variance[:, None]
    # The trend was fitted to these errors. Its variance restores what that took out of them.
    excess = error**2 + layout.trend_variance / variance - 1
    score = error @ mean_slopes + excess @ variance_slopes / 2
    # Where errors are larger than foreseen, the likelihood curves more than on average.
    curvature = np.maximum(1 + excess / 2, 1)
    information = (
        mean_slopes.T @ mean_slopes + (variance_slopes.T * curvature) @ variance_slopes / 2
    )
    if layout.scatter_dof:
        noise_score, noise_information = _from_scatter(settings, layout, sites)
        score[NOISE] += noise_score
        information[NOISE, NOISE] += noise_information
    return score, information


def prediction_slopes(
    settings: Settings, layout: Layout, sites: Sites, variances: Floats
) -> tuple[Floats, Floats]:
    """Return the sampled points' kriging predictions and variances, (2, n), and their derivatives.

    The derivatives are for the logarithm of each hyperparameter: (2, n, hyperparameters).
    """
    n_arms, sharing, coupling = settings.n_arms, settings.sharing, settings.coupling
    targets = take(sites, layout.targets)
    moments, by_axis, by_slot, by_shape = sensitivities(
        sites, targets, layout.members, settings.smoothness, coupling, layout.residuals
    )
    slopes = np.empty((*moments.shape, len(settings.logs)))
    slopes[:, :, NOISE] = by_slot[:, :, 2].sum(axis=2)
    slopes[:, :, SMOOTHNESS] = by_shape[:, :, 0]
    coupling_slope = sharing * n_arms / (sharing + n_arms - 1) ** 2
    slopes[:, :, SHARING] = by_shape[:, :, 1] * coupling_slope / coupling
    slots = np.column_stack([layout.members, layout.targets])
    ones, one_arm = np.ones((len(variances), 1)), np.zeros(len(variances), np.int64)
    for moment in range(2):
        spread_slopes, amplitude_slopes = by_slot[moment, :, 0].copy(), by_slot[moment, :, 1].copy()
        by_arm = weighted_by_arm(ones, sites.arms, slots, amplitude_slopes, n_arms)[:, :, 0]
        slopes[moment, :, N_SCALARS : N_SCALARS + n_arms] = by_arm
        through_spread = weighted_by_arm(variances, one_arm, slots, spread_slopes, 1)[:, 0]
        slopes[moment, :, N_SCALARS + n_arms :] = by_axis[moment] + through_spread
    return moments, slopes


def _from_scatter(settings: Settings, layout: Layout, sites: Sites) -> tuple[float, float]:
    """Return the score and the information of the log noise variance, from spread within cells.

    A cell is a group of one arm's nearby rounds. Both are scaled down to the share of the cells
    that the rest of the likelihood samples.
    """
    counts = layout.cells.counts
    apart = 2 * sites.spread * counts / np.maximum(counts - 1, 1)
    variation = sites.amplitude**2 * (1 - correlation.py_func(apart, settings.smoothness))
    expected = (counts - 1) @ (variation + settings.noise)
    dof = layout.scatter_dof * len(layout.targets) / len(counts)
    share, ratio = settings.noise * layout.scatter_dof / expected, layout.scatter / expected
    return dof * share * (ratio - 1) / 2, dof * share**2 * max((1 + ratio) / 2, 1) / 2
