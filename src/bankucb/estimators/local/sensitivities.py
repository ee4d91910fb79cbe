"""How a kriging prediction and its variance move with each setting.

With C the covariance, w the error's contrast and z = C⁻¹·residuals, d prediction = zᵀ·dC·w and
d variance = wᵀ·dC·w: sums over the pairs of a neighbourhood's slots. See Guinness, "Gaussian
process learning via Fisher scoring of Vecchia's approximation", 2021.
"""

from typing import NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import allocating, inlined, kernel
from bankucb.estimators.local.kriging import (
    LANES,
    ONE,
    Sites,
    Systems,
    error_contrast,
    factorise,
    load,
    new_systems,
    solve_backward,
    solve_forward,
)

PREDICTION, VARIANCE = range(2)
# What is worked out for each pair of slots: d log correlation / d r², the change in r² that equals
# a unit of log smoothness, and a moment's derivatives for the pair's log covariance and for its r².
_LOG_SLOPE, _SMOOTHING, _BY_SCALE, _BY_SQUARED = range(4)


class Sensitivities(NamedTuple):
    """The first axis of each field is PREDICTION or VARIANCE, and the second is the target."""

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
    """Each target's prediction from its `members`, its variance, and their derivatives."""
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
    for i in range(len(work.points)):
        for j in range(i + 1):
            _correlation_slopes(work, sums.pair, i, j, smoothness)
            for moment in range(2):
                _moment_slopes(work, sums, i, j, moment)
                _share_among_settings(work, sums, i, j, moment)


@inlined
def _correlation_slopes(work: Systems, pair: np.ndarray, i: int, j: int, smoothness: float) -> None:
    for lane in range(work.points.shape[2]):
        root = np.sqrt(work.squared[i, j, lane] + smoothness * smoothness)
        pair[_LOG_SLOPE, lane] = np.float32(-0.5) / (root * (ONE + root - smoothness))
        pair[_SMOOTHING, lane] = np.float32(2) * smoothness * (smoothness - root)


@inlined
def _moment_slopes(work: Systems, sums: _Sums, i: int, j: int, moment: int) -> None:
    left, contrast, pair = sums.left[moment], sums.left[VARIANCE], sums.pair
    share, lanes = np.float32(0.5 if i == j else 1), work.points.shape[2]
    for lane in range(lanes):
        both = left[i, lane] * contrast[j, lane] + left[j, lane] * contrast[i, lane]
        pair[_BY_SCALE, lane] = share * both * work.signal[i, j, lane]
    for lane in range(lanes):
        pair[_BY_SQUARED, lane] = pair[_BY_SCALE, lane] * pair[_LOG_SLOPE, lane]


@inlined
def _share_among_settings(work: Systems, sums: _Sums, i: int, j: int, moment: int) -> None:
    """The chain rule, from a pair's r² and log covariance to each setting that moves them."""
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
