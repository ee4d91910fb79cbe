"""Pooling an arm's rounds into cells, wherever noise hides the differences between them."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import allocating
from bankucb.estimators.local.kriging import correlation

MIN_CELLS = 32  # per arm, so that a signal too faint to see so far can still show itself


@dataclass(frozen=True)
class Cells:
    """Groups of rounds of one arm, sorted by arm and then so that near cells are adjacent."""

    of_round: Ints  # (rounds,)
    counts: Ints
    arms: Ints
    first_round: Ints

    def means(self, values: Floats) -> Floats:
        """Return each column's mean in each cell: (rounds, columns) -> (cells, columns)."""
        return _sums(self.of_round, values, len(self.counts)) / self.counts[:, None]

    def moments(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each column's mean and variance in each cell."""
        means = self.means(values)
        return means, np.maximum(self.means(values**2) - means**2, 0)


def pool(points: Floats, arms: Ints, signal_to_noise: Floats, smoothness: float) -> Cells:
    """Return cells made by halving each arm's rounds until count × variation of the mean ≤ noise.

    That is BaNk-UCB's balance of bias against variance, with learned constants. Rounds at the
    same point always share a cell.
    """
    order = np.argsort(arms, kind="stable")
    plays = np.bincount(arms, minlength=len(signal_to_noise))
    starts = _split(points[order], order, plays, signal_to_noise, smoothness)
    counts = np.diff(starts, append=len(arms))
    of_round = np.empty(len(arms), np.int64)
    of_round[order] = np.repeat(np.arange(len(starts)), counts)
    return Cells(of_round, counts, arms[order[starts]], np.minimum.reduceat(order, starts))


@allocating
def _split(
    points: Floats, order: Ints, plays: Ints, signal_to_noise: Floats, smoothness: float
) -> Ints:
    """Split each arm's rounds into groups of nearby points, and return where each group starts.

    `points` and `order` are rearranged in place, as a k-d tree would, so that each group is a run.
    """
    starts = np.empty(len(order), np.int64)
    pending_ends = np.empty(len(order) + 1, np.int64)
    mean, variance = np.empty(points.shape[1]), np.empty(points.shape[1])
    n_cells, start = 0, 0
    for arm in range(len(plays)):
        pending_ends[0] = start + plays[arm]
        depth = 0 if plays[arm] else -1
        while depth >= 0:
            end = pending_ends[depth]
            middle = end
            count = end - start
            if count > 1:
                spread, axis = _measure(points, start, end, mean, variance)
                variation = 1 - correlation(2 * spread, smoothness)
                too_coarse = count * variation * signal_to_noise[arm] > 1
                if spread > 1e-12 and (too_coarse or count * MIN_CELLS > plays[arm]):
                    middle = _partition(points, order, start, end, axis, mean[axis])
            if start < middle < end:
                depth += 1
                pending_ends[depth] = middle
            else:
                starts[n_cells] = start
                n_cells += 1
                start = end
                depth -= 1
    return starts[:n_cells]


@allocating
def _measure(
    points: Floats, start: int, end: int, mean: Floats, variance: Floats
) -> tuple[float, int]:
    """Fill in each axis's mean and variance; return the total variance and the widest axis."""
    for axis in range(len(mean)):
        mean[axis] = variance[axis] = 0.0
    for row in range(start, end):
        for axis in range(len(mean)):
            offset = points[row, axis] - points[start, axis]
            mean[axis] += offset
            variance[axis] += offset * offset
    total, widest = 0.0, 0
    for axis in range(len(mean)):
        offset = mean[axis] / (end - start)
        mean[axis] = points[start, axis] + offset
        variance[axis] = variance[axis] / (end - start) - offset * offset
        total += variance[axis]
        if variance[axis] > variance[widest]:
            widest = axis
    return total, widest


@allocating
def _partition(points: Floats, order: Ints, start: int, end: int, axis: int, cut: float) -> int:
    """Move the rows below `cut` on the axis to the front, and return where the others start."""
    middle = start
    for row in range(start, end):
        if points[row, axis] < cut:
            order[row], order[middle] = order[middle], order[row]
            for each in range(points.shape[1]):
                points[row, each], points[middle, each] = points[middle, each], points[row, each]
            middle += 1
    return middle


@allocating
def _sums(groups: Ints, values: Floats, n_groups: int) -> Floats:
    sums = np.zeros((n_groups, values.shape[1]))
    for row in range(len(groups)):
        group = groups[row]
        for column in range(values.shape[1]):
            sums[group, column] += values[row, column]
    return sums
