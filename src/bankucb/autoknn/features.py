"""From raw columns to the directions among which the metric is learned."""

from dataclasses import dataclass

import numpy as np

from bankucb.arrays import Floats, Ints

MAX_COMPONENTS = 32
TAIL = 2.0  # in 10th-to-90th percentile ranges: further out, distance grows as a logarithm
FARTHEST = 6.0  # in standard deviations
RANGE = 4.0
WHITEN_FLOOR = 0.01


@dataclass(frozen=True)
class Scaling:
    """Makes columns free of their unit, and drops those that are constant or repeat another."""

    columns: Ints
    median: Floats
    spread: Floats
    centre: Floats
    deviation: Floats

    def __call__(self, contexts: Floats) -> Floats:
        softened = _softened(contexts[:, self.columns], self.median, self.spread)
        return np.clip((softened - self.centre) / self.deviation, -FARTHEST, FARTHEST)


def fit_scaling(contexts: Floats) -> Scaling:
    columns = np.flatnonzero(np.ptp(contexts, axis=0) > 0)
    varying = contexts[:, columns]
    low, median, high = np.percentile(varying, [10, 50, 90], axis=0)
    spread = np.where(high > low, high - low, np.ptp(varying, axis=0))
    softened = _softened(varying, median, spread)
    low, high = np.percentile(softened, [1, 99], axis=0)
    bulk = np.where(high > low, np.clip(softened, low, high), softened)
    # Dividing a rare indicator by its small deviation would let it rule the distances.
    deviation = np.maximum(bulk.std(axis=0), np.ptp(bulk, axis=0) / RANGE)
    kept = _first_of_each_kind(softened)
    parts = (columns, median, spread, bulk.mean(axis=0), deviation)
    return Scaling(*(part[kept] for part in parts))


def whitening(features: Floats) -> Floats:
    """The leading principal axes, each scaled to about unit variance: (d, components)."""
    n_rows, dim = features.shape
    variances, axes = np.linalg.eigh(features.T @ features / n_rows)
    leading = np.arange(dim)[::-1][:MAX_COMPONENTS]
    # The smallest variances of a short table are mostly chance.
    floor = WHITEN_FLOOR + dim / n_rows
    return axes[:, leading] / np.sqrt(np.maximum(variances[leading], 0) + floor)


def marginal_signal(features: Floats, arms: Ints, rewards: Floats, n_arms: int) -> Floats:
    """How far above chance each column alone explains the rewards, as a z-score: (d,)."""
    n_rows = len(rewards)
    plays = np.maximum(np.bincount(arms, minlength=n_arms), 1)
    centred = rewards - (np.bincount(arms, rewards, n_arms) / plays)[arms]
    variance = np.bincount(arms, centred**2, n_arms) / plays
    centred = centred / np.sqrt(variance + 0.1 * variance.mean() + 1e-12)[arms]
    n_bins = int(np.clip((n_rows / n_arms) ** (1 / 3), 3, 8))
    edges = np.quantile(features, np.arange(1, n_bins) / n_bins, axis=0)
    scores = np.zeros(features.shape[1])
    for column, values in enumerate(features.T):
        groups = arms * n_bins + np.searchsorted(edges[:, column], values)
        counts = np.bincount(groups)
        filled = counts > 0
        explained = np.sum(np.bincount(groups, centred)[filled] ** 2 / counts[filled])
        freedom = max(filled.sum() - np.count_nonzero(np.bincount(arms)), 1)
        scores[column] = (explained / (np.mean(centred**2) + 1e-12) - freedom) / np.sqrt(
            2 * freedom
        )
    return scores


def _softened(values: Floats, median: Floats, spread: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.arcsinh(np.clip((values - median) / spread / TAIL, -1e6, 1e6))


def _first_of_each_kind(columns: Floats) -> Ints:
    """The columns that are no rescaled copy of an earlier one."""
    centred = columns - columns.mean(axis=0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    repeats = np.triu(np.abs(unit.T @ unit) > 1 - 1e-9, 1)
    return np.flatnonzero(~repeats.any(axis=0))
