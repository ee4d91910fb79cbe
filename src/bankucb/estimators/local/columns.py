"""Putting raw columns on one scale, and a first look at which of them matter."""

from dataclasses import astuple, dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.far_values import pull_in, usual_range

FARTHEST = 6.0  # in standard deviations


@dataclass(frozen=True)
class Scaling:
    """Frees columns of their unit, and shrinks their tails to a logarithm."""

    columns: Ints
    lowest: Floats  # of the usual values, where a column has far ones too
    highest: Floats
    median: Floats
    spread: Floats
    centre: Floats
    deviation: Floats

    def __call__(self, contexts: Floats) -> Floats:
        """With no column left, gives one of zeros."""
        if not len(self.columns):
            return np.zeros((len(contexts), 1))
        values = contexts.take(self.columns, axis=1)
        pull_in(values, self.lowest, self.highest)
        softened = _softened(values, self.median, self.spread)
        return np.clip((softened - self.centre) / self.deviation, -FARTHEST, FARTHEST)

    def only(self, kept: Ints) -> "Scaling":
        return Scaling(*(field[kept] for field in astuple(self)))


def fit_scaling(contexts: Floats) -> Scaling:
    """Leaves out constant columns."""
    columns = np.flatnonzero(np.ptp(contexts, axis=0) > 0)
    varying = contexts[:, columns]
    lowest, highest = np.reshape([usual_range(values) for values in varying.T], (-1, 2)).T
    pull_in(varying, lowest, highest)
    low, median, high = np.percentile(varying, [10, 50, 90], axis=0)
    spread = np.where(high > low, high - low, np.ptp(varying, axis=0))
    softened = _softened(varying, median, spread)
    low, high = np.percentile(softened, [1, 99], axis=0)
    bulk = np.where(high > low, np.clip(softened, low, high), softened)
    # Dividing a rare indicator by its small deviation would let it rule the distances.
    deviation = np.maximum(bulk.std(axis=0), np.ptp(bulk, axis=0) / 4)
    return Scaling(columns, lowest, highest, median, spread, bulk.mean(axis=0), deviation)


def distinct_columns(features: Floats) -> Ints:
    """The columns that are no rescaled copy of an earlier one."""
    centred = features - features.mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0)
    repeats = np.triu(np.abs(unit.T @ unit) > 1 - 1e-9, 1)
    return np.flatnonzero(~repeats.any(axis=0))


def principal_axes(features: Floats) -> tuple[Floats, Floats]:
    """Variances, largest first, and their axes as columns."""
    variances, axes = np.linalg.eigh(features.T @ features / len(features))
    return np.maximum(variances[::-1], 0), axes[:, ::-1]


def whitening(features: Floats, most: int) -> Floats:
    """The leading principal axes, each scaled to about unit variance: (d, components)."""
    variances, axes = principal_axes(features)
    # The smallest variances of a short table are mostly chance.
    floor = 0.01 + features.shape[1] / len(features)
    return (axes / np.sqrt(variances + floor))[:, :most]


def marginal_signal(features: Floats, arms: Ints, rewards: Floats) -> Floats:
    """How far above chance a few bins of each column explain each arm's rewards: z-scores, (d,)."""
    plays = np.bincount(arms)
    n_played, divisor = np.count_nonzero(plays), np.maximum(plays, 1)
    centred = rewards - (np.bincount(arms, rewards) / divisor)[arms]
    variance = np.bincount(arms, centred**2) / divisor
    if variance.max() < 1e-12:
        return np.zeros(features.shape[1])
    # A noisy arm should not drown the others, nor a nearly constant one be blown up.
    centred /= np.sqrt(variance + 0.1 * variance.mean())[arms]
    centred /= centred.std()
    n_bins = int(np.clip((len(arms) / n_played) ** (1 / 3), 3, 8))
    scores = np.empty(features.shape[1])
    for column, values in enumerate(features.T):
        # Ties share a bin, and a column of few values gets a bin for each.
        _, kinds, sizes = np.unique(values, return_inverse=True, return_counts=True)
        by_rank = ((np.cumsum(sizes) - sizes / 2) * n_bins / len(values)).astype(np.int64)
        bins = kinds if len(sizes) <= n_bins else by_rank[kinds]
        groups = arms * n_bins + bins
        counts = np.bincount(groups)
        explained = np.sum(np.bincount(groups, centred) ** 2 / np.maximum(counts, 1))
        freedom = max(int(np.count_nonzero(counts) - n_played), 1)
        scores[column] = (explained - freedom) / np.sqrt(2 * freedom)
    return scores


def _softened(values: Floats, median: Floats, spread: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.arcsinh(np.clip((values - median) / spread, -1e6, 1e6))
