"""The best linear weights for a neighbourhood, and how its prediction moves with each setting.

Sites i and j have covariance amplitude_i · amplitude_j · correlation(r²), times `coupling` if their
arms differ, where r² is the mean squared distance between their rounds. Each neighbourhood is a
small linear system. LANES of them are solved side by side, along the last axis of every work array,
so that the innermost loops vectorise. A neighbourhood's target takes the last slot.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import kernel

LANES = 64
ONE = np.float32(1)
JITTER = 1e-4  # of the signal's variance: keeps the systems solvable in single precision

# What is worked out for each pair of slots: d log correlation / d r², the change in r² that equals
# a unit of log smoothness, and a moment's derivatives for the pair's log covariance and for its r².
_LOG_SLOPE, _SMOOTHING, _BY_SCALE, _BY_SQUARED = range(4)

_allocating = njit(cache=True, nogil=True, error_model="numpy")


class Sites(NamedTuple):
    """Cells, or the points at which to predict."""

    points: Floats  # (n, d), in the learned metric
    spread: Floats  # the mean squared distance of a cell's rounds from its centre
    arms: Ints
    amplitude: Floats  # the standard deviation of the arm's mean reward about its trend
    noise: Floats  # the variance of the cell's average reward about its mean


class _Work(NamedTuple):
    points: np.ndarray  # (slots, d, lanes)
    spread: np.ndarray  # (slots, lanes), as are the next three
    arms: np.ndarray
    amplitude: np.ndarray
    noise: np.ndarray
    squared: np.ndarray  # (slots, slots, lanes): r², lower triangle
    signal: np.ndarray  # the covariance without noise
    factor: np.ndarray  # the Cholesky factor, with noise
    total: np.ndarray  # (lanes,)


@kernel
def correlation(squared: float, smoothness: float) -> float:
    """Falls as r² within a distance of `smoothness`, and as r beyond: smooth or rough means.

    Numba caches by file, so after editing this, touch pooling.py, which compiles a copy.
    """
    return ONE / (ONE + np.sqrt(squared + smoothness * smoothness) - smoothness)


@_allocating
def solve(
    cells: Sites, targets: Sites, members: Ints, smoothness: float, coupling: float
) -> tuple[Floats, Floats]:
    """Each target's weights on its `members` (negative: nobody), and the variance left over."""
    n_targets, size = members.shape
    weights, variance = np.empty((n_targets, size)), np.empty(n_targets)
    work = _allocate(size + 1, cells.points.shape[1], min(LANES, n_targets))
    contrast = np.empty_like(work.spread)
    for start in range(0, n_targets, LANES):
        _load(work, cells, targets, members, start)
        _factorise(work, np.float32(smoothness), np.float32(coupling))
        _error_contrast(work, contrast)
        for lane in range(min(LANES, n_targets - start)):
            variance[start + lane] = work.factor[size, size, lane] ** 2
            for slot in range(size):
                weights[start + lane, slot] = -contrast[slot, lane]
    return weights, variance


@_allocating
def sensitivities(
    cells: Sites,
    targets: Sites,
    members: Ints,
    smoothness: float,
    coupling: float,
    residuals: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Predictions and variances, (2, n), and their derivatives: (2, n, ...) each.

    The derivatives come for the log squared length of each axis, without the cells' spreads; then
    for each slot's spread, log amplitude and log noise, as (2, n, 3, slots); then for log
    smoothness and log coupling.
    """
    n_targets, size = members.shape
    dim, lanes = cells.points.shape[1], min(LANES, n_targets)
    moments, by_axis = np.zeros((2, n_targets)), np.empty((2, n_targets, dim))
    by_slot, by_shape = np.empty((2, n_targets, 3, size + 1)), np.empty((2, n_targets, 2))
    work = _allocate(size + 1, dim, lanes)
    contrast, solved = np.empty_like(work.spread), np.empty_like(work.spread)
    # Rows of `sums`: the axes, each slot's spread and amplitude, smoothness and coupling.
    sums = np.empty((2, dim + 2 * (size + 1) + 2, lanes), np.float32)
    pair = np.empty((4, lanes), np.float32)
    for start in range(0, n_targets, LANES):
        used = min(LANES, n_targets - start)
        _load(work, cells, targets, members, start)
        _factorise(work, np.float32(smoothness), np.float32(coupling))
        _error_contrast(work, contrast)
        solved.fill(0)
        for lane in range(used):
            moments[1, start + lane] = work.factor[size, size, lane] ** 2
            for slot in range(size):
                cell = members[start + lane, slot]
                if cell >= 0:
                    solved[slot, lane] = residuals[cell]
                    moments[0, start + lane] -= contrast[slot, lane] * residuals[cell]
        _forward(work.factor, solved)
        _backward(work.factor, solved)
        sums.fill(0)
        _sum_over_pairs(work, contrast, solved, np.float32(smoothness), pair, sums)
        for moment in range(2):
            left = contrast if moment else solved
            for lane in range(used):
                row = start + lane
                for axis in range(dim):
                    by_axis[moment, row, axis] = sums[moment, axis, lane]
                for slot in range(size + 1):
                    by_slot[moment, row, 0, slot] = sums[moment, dim + 2 * slot, lane]
                    by_slot[moment, row, 1, slot] = sums[moment, dim + 2 * slot + 1, lane]
                    product = left[slot, lane] * contrast[slot, lane]
                    by_slot[moment, row, 2, slot] = product * work.noise[slot, lane]
                for shape in range(2):
                    by_shape[moment, row, shape] = sums[moment, shape - 2, lane]
    return moments, by_axis, by_slot, by_shape


@_allocating
def _allocate(slots: int, dim: int, lanes: int) -> _Work:
    rows = np.zeros((4, slots, lanes), np.float32)
    squares = np.zeros((3, slots, slots, lanes), np.float32)
    points, total = np.zeros((slots, dim, lanes), np.float32), np.zeros(lanes, np.float32)
    return _Work(
        points, rows[0], rows[1], rows[2], rows[3], squares[0], squares[1], squares[2], total
    )


@kernel
def _load(work: _Work, cells: Sites, targets: Sites, members: Ints, start: int) -> None:
    size = members.shape[1]
    for slot in range(size + 1):
        sites = cells if slot < size else targets
        for lane in range(min(LANES, len(members) - start)):
            site = members[start + lane, slot] if slot < size else start + lane
            if site < 0:
                work.amplitude[slot, lane], work.noise[slot, lane] = 0, 1
                continue
            for axis in range(work.points.shape[1]):
                work.points[slot, axis, lane] = sites.points[site, axis]
            work.spread[slot, lane], work.arms[slot, lane] = sites.spread[site], sites.arms[site]
            work.amplitude[slot, lane] = sites.amplitude[site]
            work.noise[slot, lane] = sites.noise[site] + JITTER * sites.amplitude[site] ** 2


@kernel
def _factorise(work: _Work, smoothness: float, coupling: float) -> None:
    points, spread, arms, amplitude, noise, squared, signal, factor, total = work
    slots, dim, lanes = points.shape
    for i in range(slots):
        for j in range(i + 1):
            for lane in range(lanes):
                total[lane] = spread[i, lane] + spread[j, lane]
            for axis in range(dim):
                for lane in range(lanes):
                    offset = points[i, axis, lane] - points[j, axis, lane]
                    total[lane] += offset * offset
            for lane in range(lanes):
                squared[i, j, lane] = total[lane]
                total[lane] = correlation(total[lane], smoothness)
            for lane in range(lanes):
                link = ONE if arms[i, lane] == arms[j, lane] else coupling
                total[lane] *= link * amplitude[i, lane] * amplitude[j, lane]
            for lane in range(lanes):
                signal[i, j, lane] = total[lane]
            for m in range(j):
                for lane in range(lanes):
                    total[lane] -= factor[i, m, lane] * factor[j, m, lane]
            if i == j:
                for lane in range(lanes):
                    total[lane] = np.sqrt(max(total[lane], np.float32(0)) + noise[i, lane])
            else:
                for lane in range(lanes):
                    total[lane] /= factor[j, j, lane]
            for lane in range(lanes):
                factor[i, j, lane] = total[lane]


@kernel
def _error_contrast(work: _Work, contrast: np.ndarray) -> None:
    """Minus the weights, and 1 for the target: the combination that is the prediction's error."""
    size, lanes = len(contrast) - 1, contrast.shape[1]
    for slot in range(size + 1):
        for lane in range(lanes):
            contrast[slot, lane] = -work.factor[size, slot, lane] if slot < size else ONE
    _backward(work.factor, contrast)


@kernel
def _forward(factor: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(values) - 1):
        for j in range(i):
            for lane in range(values.shape[1]):
                values[i, lane] -= factor[i, j, lane] * values[j, lane]
        for lane in range(values.shape[1]):
            values[i, lane] /= factor[i, i, lane]


@kernel
def _backward(factor: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(values) - 2, -1, -1):
        for j in range(i + 1, len(values) - 1):
            for lane in range(values.shape[1]):
                values[i, lane] -= factor[j, i, lane] * values[j, lane]
        for lane in range(values.shape[1]):
            values[i, lane] /= factor[i, i, lane]


@kernel
def _sum_over_pairs(
    work: _Work,
    contrast: np.ndarray,
    solved: np.ndarray,
    smoothness: float,
    pair: np.ndarray,
    sums: np.ndarray,
) -> None:
    """d prediction = solvedᵀ·dC·contrast and d variance = contrastᵀ·dC·contrast."""
    points, arms, squared, signal = work.points, work.arms, work.squared, work.signal
    slots, dim, lanes = points.shape
    for i in range(slots):
        for j in range(i + 1):
            share = np.float32(0.5 if i == j else 1)
            for lane in range(lanes):
                root = np.sqrt(squared[i, j, lane] + smoothness * smoothness)
                pair[_LOG_SLOPE, lane] = np.float32(-0.5) / (root * (ONE + root - smoothness))
                pair[_SMOOTHING, lane] = np.float32(2) * smoothness * (smoothness - root)
            for moment in range(2):
                left = contrast if moment else solved
                for lane in range(lanes):
                    both = left[i, lane] * contrast[j, lane] + left[j, lane] * contrast[i, lane]
                    pair[_BY_SCALE, lane] = share * both * signal[i, j, lane]
                for lane in range(lanes):
                    pair[_BY_SQUARED, lane] = pair[_BY_SCALE, lane] * pair[_LOG_SLOPE, lane]
                for axis in range(dim):
                    for lane in range(lanes):
                        offset = points[i, axis, lane] - points[j, axis, lane]
                        sums[moment, axis, lane] += pair[_BY_SQUARED, lane] * offset * offset
                for slot in (i, j):
                    for lane in range(lanes):
                        sums[moment, dim + 2 * slot, lane] += pair[_BY_SQUARED, lane]
                    for lane in range(lanes):
                        sums[moment, dim + 2 * slot + 1, lane] += pair[_BY_SCALE, lane]
                for lane in range(lanes):
                    sums[moment, -2, lane] += pair[_BY_SQUARED, lane] * pair[_SMOOTHING, lane]
                for lane in range(lanes):
                    differ = np.float32(arms[i, lane] != arms[j, lane])
                    sums[moment, -1, lane] += differ * pair[_BY_SCALE, lane]
