"""The best linear weights for a neighbourhood, and the variance that they leave.

This is simple kriging, or Gaussian-process regression by a Cholesky factor (Rasmussen and Williams,
Gaussian Processes for Machine Learning, 2006, algorithm 2.1), on a few neighbours at a time.

Sites i and j have covariance amplitude_i · amplitude_j · correlation(r²), times `coupling` if their
arms differ, where r² is the mean squared distance between their rounds. Each neighbourhood is a
small linear system. LANES of them are solved side by side, along the last axis of every work array,
so that the innermost loops vectorise. A neighbourhood's target takes the last slot.
"""

from typing import NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import allocating, inlined, kernel

LANES = 64
ONE = np.float32(1)
JITTER = 1e-4  # of the signal's variance: keeps the systems solvable in single precision


class Sites(NamedTuple):
    """The points that kriging works on: groups of one arm's rounds, or places to predict at."""

    points: Floats  # (n, d), in the learned metric
    spread: Floats  # the mean squared distance of a cell's rounds from its centre
    arms: Ints
    amplitude: Floats  # the standard deviation of the arm's mean reward about its trend
    noise: Floats  # the variance of the cell's average reward about its mean


class Systems(NamedTuple):
    """Work space for solving up to LANES small kriging systems at once, along the last axis."""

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
    """Return the correlation between two means at a squared distance r².

    It falls as r² within a distance of `smoothness`, and as r beyond, so it suits both smooth and
    rough means.
    """
    return ONE / (ONE + np.sqrt(squared + smoothness * smoothness) - smoothness)


@allocating
def solve(
    cells: Sites, targets: Sites, members: Ints, smoothness: float, coupling: float
) -> tuple[Floats, Floats]:
    """Return the kriging weights of each target's neighbours, and its prediction's error variance.

    Each row of `members` lists a target's neighbours among `cells`, padded with negative numbers.
    """
    n_targets, size = members.shape
    weights, variance = np.empty((n_targets, size)), np.empty(n_targets)
    work = new_systems(size + 1, cells.points.shape[1], min(LANES, n_targets))
    contrast = np.empty_like(work.spread)
    for start in range(0, n_targets, LANES):
        load(work, cells, targets, members, start)
        factorise(work, np.float32(smoothness), np.float32(coupling))
        error_contrast(work, contrast)
        for lane in range(min(LANES, n_targets - start)):
            variance[start + lane] = work.factor[size, size, lane] ** 2
            for slot in range(size):
                weights[start + lane, slot] = -contrast[slot, lane]
    return weights, variance


@allocating
def new_systems(slots: int, dim: int, lanes: int) -> Systems:
    """Return zeroed work space for solving `lanes` kriging systems of `slots` points each."""
    rows = np.zeros((4, slots, lanes), np.float32)
    squares = np.zeros((3, slots, slots, lanes), np.float32)
    points, total = np.zeros((slots, dim, lanes), np.float32), np.zeros(lanes, np.float32)
    return Systems(
        points, rows[0], rows[1], rows[2], rows[3], squares[0], squares[1], squares[2], total
    )


@kernel
def load(work: Systems, cells: Sites, targets: Sites, members: Ints, start: int) -> None:
    """Copy up to LANES targets from `start` on, with their neighbours, into the kriging work space.

    A missing neighbour is entered as pure noise, so that it gets no weight.
    """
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
def factorise(work: Systems, smoothness: float, coupling: float) -> None:
    """Fill in the covariance matrix of each kriging system in `work`, and its Cholesky factor."""
    for i in range(len(work.points)):
        for j in range(i + 1):
            _squared_distance(work, i, j)
            _covariance(work, i, j, smoothness, coupling)
            _cholesky_entry(work, i, j)


# These three hand a pair's value on in `work.total`: loops over one array are those that vectorise.
@inlined
def _squared_distance(work: Systems, i: int, j: int) -> None:
    points, spread, total = work.points, work.spread, work.total
    _, dim, lanes = points.shape
    for lane in range(lanes):
        total[lane] = spread[i, lane] + spread[j, lane]
    for axis in range(dim):
        for lane in range(lanes):
            offset = points[i, axis, lane] - points[j, axis, lane]
            total[lane] += offset * offset


@inlined
def _covariance(work: Systems, i: int, j: int, smoothness: float, coupling: float) -> None:
    arms, amplitude, total, lanes = work.arms, work.amplitude, work.total, work.points.shape[2]
    for lane in range(lanes):
        work.squared[i, j, lane] = total[lane]
        total[lane] = correlation(total[lane], smoothness)
    for lane in range(lanes):
        link = ONE if arms[i, lane] == arms[j, lane] else coupling
        total[lane] *= link * amplitude[i, lane] * amplitude[j, lane]
    for lane in range(lanes):
        work.signal[i, j, lane] = total[lane]


@inlined
def _cholesky_entry(work: Systems, i: int, j: int) -> None:
    factor, total, lanes = work.factor, work.total, work.points.shape[2]
    for m in range(j):
        for lane in range(lanes):
            total[lane] -= factor[i, m, lane] * factor[j, m, lane]
    if i == j:
        for lane in range(lanes):
            total[lane] = np.sqrt(max(total[lane], np.float32(0)) + work.noise[i, lane])
    else:
        for lane in range(lanes):
            total[lane] /= factor[j, j, lane]
    for lane in range(lanes):
        factor[i, j, lane] = total[lane]


@kernel
def error_contrast(work: Systems, contrast: np.ndarray) -> None:
    """Fill `contrast` with the coefficients that give a kriging prediction's error.

    They are minus the kriging weight for each neighbour, and 1 for the point that is predicted.
    """
    size, lanes = len(contrast) - 1, contrast.shape[1]
    for slot in range(size + 1):
        for lane in range(lanes):
            contrast[slot, lane] = -work.factor[size, slot, lane] if slot < size else ONE
    solve_backward(work.factor, contrast)


@kernel
def solve_forward(factor: np.ndarray, values: np.ndarray) -> None:
    """Replace `values` with L⁻¹ values, where L is the neighbours' Cholesky factor in `factor`.

    Each column is a separate system. The last row, for the point to predict, is left as it is.
    """
    for i in range(len(values) - 1):
        for j in range(i):
            for lane in range(values.shape[1]):
                values[i, lane] -= factor[i, j, lane] * values[j, lane]
        for lane in range(values.shape[1]):
            values[i, lane] /= factor[i, i, lane]


@kernel
def solve_backward(factor: np.ndarray, values: np.ndarray) -> None:
    """Replace `values` with L⁻ᵀ values, where L is the neighbours' Cholesky factor in `factor`.

    Each column is a separate system. The last row, for the point to predict, is left as it is.
    """
    for i in range(len(values) - 2, -1, -1):
        for j in range(i + 1, len(values) - 1):
            for lane in range(values.shape[1]):
                values[i, lane] -= factor[j, i, lane] * values[j, lane]
        for lane in range(values.shape[1]):
            values[i, lane] /= factor[i, i, lane]
