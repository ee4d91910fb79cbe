"""The variance of a mean score where units were drawn in clusters, or within blocks.

It is CR2, with Satterthwaite's degrees of freedom (Bell and McCaffrey 2002). Those are worked out
for the correlation within clusters that the residuals show (Imbens and Kolesár 2016).
"""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.estimation.targets import Target
from bankucb.logs.log import numbered
from bankucb.logs.scores import Scores


def cluster_robust(scores: Scores, target: Target) -> tuple[float, float]:
    """Return the variance of the target's summed scores, and its degrees of freedom.

    The degrees of freedom are 0 if the variance cannot be estimated.
    """
    log, rows = scores.log, np.flatnonzero(target.rows)
    values, unit_of = target.values[rows], numbered(log.units[rows])
    sizes = np.bincount(unit_of)
    first = np.empty(len(sizes), np.int64)
    first[unit_of] = rows
    strata, is_empirical = numbered(log.strata[first]), log.is_empirical[first]
    weights = np.bincount(unit_of, np.abs(target.weights[rows])) / sizes
    sums, in_stratum = np.bincount(unit_of, values), np.bincount(strata, sizes)

    # A unit is part of the mean that it is compared with: its arm's, or else its wave's.
    peers = np.where(
        is_empirical, log.by_cell()[log.strata[first], log.arms[first]], in_stratum[strata]
    )
    leverage = np.where(is_empirical, np.bincount(log.units)[log.units[first]], sizes) / peers
    # Where an arm has a single unit, as in matched pairs, only other strata show its variance.
    is_thin = np.bincount(strata, (leverage == 1) & (weights > 0)) > 0
    parts, thin = in_stratum / len(rows), is_thin[strata]
    if (parts[is_thin] == 1).any():
        return np.nan, 0.0
    leverage = np.where(thin | (leverage == 1), 0, leverage)
    deviations = sums - sizes * (np.bincount(strata, sums) / in_stratum)[strata]
    # The residuals already hold this much of the correction for leverage.
    already = np.where(is_empirical & (peers > 1), 1 - 1 / peers, 1)
    deviations *= ~thin * np.sqrt(already / (1 - leverage))
    clusters = np.arange(len(first)) if log.clusters is None else numbered(log.clusters[first])
    between = (np.bincount(strata, sums) - in_stratum * values.mean())[is_thin]
    by_cluster = np.bincount(clusters, deviations)
    variance = by_cluster @ by_cluster + (between**2 / (1 - parts[is_thin])).sum()

    spreads = sizes.astype(float) * (1 + scores.correlation * (sizes - 1))
    cells = numbered(strata, log.arms[first])
    mean, half_variance = _moments(cells, ~thin * weights**2, leverage * is_empirical, spreads)
    of_thin = np.bincount(strata, weights**2 * spreads)[is_thin]
    mean += of_thin.sum()
    half_variance += (of_thin**2 / (1 - parts[is_thin])).sum()
    # A cluster that comes in several waves adds to the degrees of freedom only once.
    counting = weights > 0
    distinct_share = len(np.unique(clusters[counting])) / max(counting.sum(), 1)
    dof = distinct_share * mean**2 / half_variance if half_variance > 0 else clusters.max()
    return float(variance), float(min(max(dof, 1), clusters.max()))


def _moments(
    cells: Ints, squares: Floats, leverage: Floats, spreads: Floats
) -> tuple[float, float]:
    """Return the mean and half the variance of the cluster-robust (CR2) variance estimate.

    They give its degrees of freedom, and are the traces of AC and of its square. A holds each
    unit's squared weight over 1 - h, where h is its leverage. C is the covariance of the units'
    summed residuals, where their errors have the variances `spreads`: diag(spreads) + h q' + q h'.
    """
    a, h = squares / (1 - leverage), leverage
    q = np.bincount(cells, spreads)[cells] * h / 2 - spreads
    hh, qq, hq = (np.bincount(cells, a * product) for product in (h * h, q * q, h * q))
    diagonal = (a**2 * spreads * (spreads + 4 * h * q)).sum()
    return float(a @ (spreads + 2 * h * q)), float(diagonal + 2 * (hh @ qq + hq @ hq))
