"""The search behind kNN-UCB. A histogram of distances rules out most k, so little is sorted."""

import numpy as np
from numba import njit

from bankucb._support.arrays import Floats, Ints

MAX_BUCKETS = 1024


@njit(cache=True, nogil=True, error_model="numpy")
def least_uncertain(
    by_axis: Floats, rewards: Floats, queries: Floats, noise: float, phi: float
) -> tuple[Ints, Floats, Floats]:
    """For each query, the j that minimises noise/√j + phi·r_j, with r_j and the j rewards' sum.

    by_axis: (d, n) with n ≥ 1; rewards: (n,); queries: (m, d).
    """
    n = len(rewards)
    n_buckets = min(MAX_BUCKETS, n // 2 + 1)
    noise_at = noise / np.sqrt(np.arange(n + 1))
    k, radius, total = (
        np.zeros(len(queries), np.int64),
        np.empty(len(queries)),
        np.empty(len(queries)),
    )
    distances, buckets = np.empty(n), np.empty(n, np.uint32)
    counts, kept = np.empty(n_buckets + 1, np.int64), np.empty(n + 1, np.int64)
    for query in range(len(queries)):
        _distances(by_axis, queries[query], distances)
        # No r beyond r_1 + noise/phi can beat j = 1; those fall in an extra, last bucket.
        nearest, farthest = _extremes(distances)
        width = max(min(farthest - nearest, noise / phi) * (1 + 1e-9) / n_buckets, 1e-300)
        for i in range(n):
            buckets[i] = np.int32(min((distances[i] - nearest) * (1 / width), n_buckets))
        counts[:] = 0
        for i in range(n):
            counts[buckets[i]] += 1
        first, last = _promising_buckets(counts[:n_buckets], noise_at, phi * width)

        taken, running, n_kept = counts[:first].sum(), 0.0, 0
        for i in range(n):
            running += rewards[i] * (buckets[i] < first)
            kept[n_kept] = i
            n_kept += (buckets[i] >= first) & (buckets[i] <= last)
        least = np.inf
        for i in kept[:n_kept][np.argsort(distances[kept[:n_kept]], kind="mergesort")]:
            taken += 1
            running += rewards[i]
            uncertainty = noise_at[taken] + phi * distances[i]
            if uncertainty < least:
                least = uncertainty
                k[query], radius[query], total[query] = taken, distances[i], running
    return k, radius, total


@njit(cache=True, nogil=True)
def _distances(by_axis: Floats, query: Floats, out: Floats) -> None:
    out[:] = 0.0
    for axis in range(len(query)):
        column, centre = by_axis[axis], query[axis]
        for i in range(len(out)):
            out[i] += (column[i] - centre) ** 2
    for i in range(len(out)):
        out[i] = np.sqrt(out[i])


@njit(cache=True, nogil=True)
def _extremes(distances: Floats) -> tuple[float, float]:
    # Floats that are not negative sort as their bits do, and a loop over integers vectorises.
    bits = distances.view(np.int64)
    low, high = bits[0], bits[0]
    for i in range(len(bits)):
        low, high = min(low, bits[i]), max(high, bits[i])
    ends = np.array([low, high]).view(np.float64)
    return ends[0], ends[1]


@njit(cache=True, nogil=True)
def _promising_buckets(counts: Ints, noise_at: Floats, step: float) -> tuple[int, int]:
    """The range of buckets whose lower bound on U is not above every bucket's upper bound."""
    lower = noise_at[np.cumsum(counts)] + step * np.arange(len(counts))
    limit = (lower.min() + step) * (1 + 1e-9)
    promising = np.flatnonzero(lower <= limit)
    return promising[0], promising[-1]
