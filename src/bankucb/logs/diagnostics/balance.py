"""Testing whether a column is balanced across the arms, as any known before a random draw is."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.logs.log import FALSE_ALARMS, MAX_SAMPLED, Log, ranked
from bankucb.tables.encoding.features import Encoded

_MAX_RELATIVE_WEIGHT = 4  # as a multiple of a row's weight in an even split
_MIN_ROWS_PER_WEIGHT = 100  # if no wave is even, allow weights up to the number of rows over this
_MAX_PROPENSITY = 0.9


def differing_by_arm(covariates: list[Encoded], log: Log) -> list[str]:
    """Return the names of the covariates that differ between the arms by more than chance."""
    if not len(rows := sampled_rows(log, _evenly_drawn(log))):
        return []
    arms = np.where(np.isin(log.arms[rows], log.misfits), -1, log.arms[rows])
    sample = log if log.clusters is None else log.take(rows)  # whose shares are those of clusters
    propensity = sample.known_propensity[rows if sample is log else slice(None)]
    flags = unbalanced(at_rows(covariates, rows), arms, propensity)
    return [column.name for column, flag in zip(covariates, flags, strict=True) if flag]


def unbalanced(columns: list[Encoded], arms: Ints, propensity: Floats) -> list[bool]:
    """Return, for each column, whether some arm's rows differ from all rows beyond chance.

    Rows are weighted by 1 / probability, which undoes a logged policy's preferences. An arm of -1
    is one that is not being tested.
    """
    tests = (arms.max() + 1) * sum(len(column.features) for column in columns)
    limit = -ndtri(FALSE_ALARMS / max(tests, 1) / 2)
    return [
        any(_largest_z(ranked(values), arms, propensity) > limit for _, values in c.features)
        for c in columns
    ]


def sampled_rows(log: Log, wanted: Bools) -> Ints:
    """Return a random sample of the `wanted` rows, with at most one for each cluster or person.

    The checks take rows to be independent.
    """
    rows = np.flatnonzero(wanted)
    if (whole := log.dependent) is not None:
        rows = rows[np.unique(whole[rows], return_index=True)[1]]
    return np.random.default_rng(0).permutation(rows)[:MAX_SAMPLED]


def at_rows(columns: list[Encoded], rows: Ints) -> list[Encoded]:
    """Return the columns with their features cut down to these rows."""
    return [replace(c, features=[(name, v[rows]) for name, v in c.features]) for c in columns]


def _evenly_drawn(log: Log) -> Bools:
    """Mark the rows on which balance can be tested: those of waves with no extreme propensity.

    A few rows of large weight, or their absence, would raise false alarms. The rows must also be
    open to every arm, since who may get an arm rightly depends on their features.
    """
    propensities, own = log.known_propensities, log.known_propensity
    smallest = np.minimum(np.min(propensities, axis=1, initial=1, where=propensities > 0), own)
    is_extreme = (smallest * _MAX_RELATIVE_WEIGHT * log.n_arms < 1) | (
        (own > _MAX_PROPENSITY) & (own < 1)
    )
    rows = log.is_empirical | (np.bincount(log.waves, is_extreme) == 0)[log.waves]
    if not rows.any():
        rows = (np.bincount(log.waves, smallest * len(log) < _MIN_ROWS_PER_WEIGHT) == 0)[log.waves]
    available = propensities != 0
    return rows & available[:, available[rows].any(axis=0)].all(axis=1)


def _largest_z(ranks: Floats, arms: Ints, propensity: Floats) -> float:
    """Return the largest absolute z-score of any arm's inverse-propensity-weighted sum of ranks."""

    def by_arm(values: Floats) -> Floats:
        return np.bincount(arms + 1, values)[1:].astype(float)

    weighted = ranks / propensity
    # The variance as observed is too small where a rare value happens to miss an arm, and the
    # one for a constant chance is too small where the chance depends on the column.
    observed = by_arm(weighted**2 * (1 - propensity))
    constant = by_arm((1 - propensity) / propensity**2)
    variance = np.maximum(np.maximum(observed, constant), 1e-12)
    return float(np.max(np.abs(by_arm(weighted)) / np.sqrt(variance), initial=0))
