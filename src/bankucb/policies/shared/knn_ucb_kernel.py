"""The search behind kNN-UCB (Reeve, Mellor and Brown, 2018).

A histogram of distances rules out most k, so little is sorted.
"""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import allocating

MAX_BUCKETS = 1024


@allocating
def least_uncertain(
    by_axis: Floats, rewards: Floats, queries: Floats, noise: float, phi: float
) -> tuple[Ints, Floats, Floats]:
    """Return each query's best number of neighbours j, the j-th distance r_j, and their reward sum.

    The best j minimises kNN-UCB's uncertainty, noise/√j + phi·r_j. `by_axis` holds the past
    contexts as (d, n) with n ≥ 1, `rewards` is (n,), and `queries` is (m, d).
    """
    n = len(rewards)
    n_buckets = min(MAX_BUCKETS, n // 2 + 1)
    noise_at = noise / np.sqrt(np.arange(n + 1))
    k = np.zeros(len(queries), np.int64)
    radius, total = np.empty(len(queries)), np.empty(len(queries))
    distances, buckets = np.empty(n), np.empty(n, np.uint32)
    counts, kept = np.empty(n_buckets + 1, np.int64), np.empty(n + 1, np.int64)
    for query in range(len(queries)):
        _distances(by_axis, queries[query], distances)
        # No r beyond r_1 + noise/phi can beat j = 1.
        width = _histogram(distances, noise / phi, buckets, counts)
        first, last = _promising_buckets(counts[:n_buckets], noise_at, phi * width)
        running, n_kept = _sum_below_and_keep(rewards, buckets, first, last, kept)
        taken, min_uncertainty = counts[:first].sum(), np.inf
        for i in kept[:n_kept][np.argsort(distances[kept[:n_kept]], kind="mergesort")]:
            taken += 1
            running += rewards[i]
            uncertainty = noise_at[taken] + phi * distances[i]
            if uncertainty < min_uncertainty:
                min_uncertainty = uncertainty
                k[query], radius[query], total[query] = taken, distances[i], running
    return k, radius, total


@allocating
def _histogram(distances: Floats, span: float, buckets: Ints, counts: Ints) -> float:
    """Fill `buckets` and `counts` with a histogram of the distances, and return a bucket's width.

    It covers the distances within `span` of the smallest. The rest go in the last bucket.
    """
    n_buckets = len(counts) - 1
    nearest, farthest = _extremes(distances)
    width = max(min(farthest - nearest, span) * (1 + 1e-9) / n_buckets, 1e-300)
    for i in range(len(distances)):
        buckets[i] = np.int32(min((distances[i] - nearest) * (1 / width), n_buckets))
    counts[:] = 0
    for i in range(len(distances)):
        counts[buckets[i]] += 1
    return width


@allocating
def _sum_below_and_keep(
    rewards: Floats, buckets: Ints, first: int, last: int, kept: Ints
) -> tuple[float, int]:
    """Return the summed reward of rounds before distance bucket `first`, and how many are kept.

    The kept rounds are those in the buckets from `first` to `last`. Their indices go in `kept`.
    """
    below, n_kept = 0.0, 0
    for i in range(len(rewards)):
        below += rewards[i] * (buckets[i] < first)
        kept[n_kept] = i
        n_kept += (buckets[i] >= first) & (buckets[i] <= last)
    return below, n_kept


@allocating
def _distances(by_axis: Floats, query: Floats, out: Floats) -> None:
    """Write each point's distance from the query to `out`."""
    out[:] = 0.0
    for axis in range(len(query)):
        column, centre = by_axis[axis], query[axis]
        for i in range(len(out)):
            out[i] += (column[i] - centre) ** 2
    for i in range(len(out)):
        out[i] = np.sqrt(out[i])


@allocating
def _extremes(distances: Floats) -> tuple[float, float]:
    """Return the smallest and the largest distance."""
    # Floats that are not negative sort as their bits do, and a loop over integers vectorises.
    bits = distances.view(np.int64)
    low, high = bits[0], bits[0]
    for i in range(len(bits)):
        low, high = min(low, bits[i]), max(high, bits[i])
    ends = np.array([low, high]).view(np.float64)
    return ends[0], ends[1]


@allocating
def _promising_buckets(counts: Ints, noise_at: Floats, step: float) -> tuple[int, int]:
    """Return the first and the last bucket of distances in which the best k-th neighbour may lie.

    The best k minimises the uncertainty, which is the noise of a mean of k rewards plus a multiple
    of the k-th distance. A bucket is ruled out if its lower bound on that is above another's upper
    bound.
    """
    lower = noise_at[np.cumsum(counts)] + step * np.arange(len(counts))
    limit = (lower.min() + step) * (1 + 1e-9)
    promising = np.flatnonzero(lower <= limit)
    return promising[0], promising[-1]
