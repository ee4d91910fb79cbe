"""Whether a column is spread alike over the arms, as anything known before a random draw is."""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.tables.encoding.features import Encoded

FALSE_ALARMS = 1e-3  # the chance that any column of a sound experiment is called unbalanced


def unbalanced(columns: list[Encoded], arms: Ints, probabilities: Floats) -> list[bool]:
    """For each column, whether some arm's rows differ from all rows by more than chance allows.

    Rows weigh 1 / probability, which undoes a logged policy's preferences. An arm of -1 is one
    that is not being tested.
    """
    from scipy.special import ndtri

    tests = (arms.max() + 1) * sum(len(column.features) for column in columns)
    limit = -ndtri(FALSE_ALARMS / max(tests, 1) / 2)
    return [
        any(_largest_z(ranked(values), arms, probabilities) > limit for _, values in c.features)
        for c in columns
    ]


def ranked(values: np.ndarray) -> Floats:
    """Ranks with mean 0 and variance 1, so that no unit, outlier or long tail has a say."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[which] - len(values) / 2
    return ranks / (ranks.std() or 1.0)


def _largest_z(ranks: Floats, arms: Ints, probabilities: Floats) -> float:
    def by_arm(values: Floats) -> Floats:
        return np.bincount(arms + 1, values)[1:].astype(float)

    weighted = ranks / probabilities
    # The variance as observed is too small where a rare value happens to miss an arm, and the
    # one for a constant chance is too small where the chance depends on the column.
    observed = by_arm(weighted**2 * (1 - probabilities))
    constant = by_arm((1 - probabilities) / probabilities**2)
    variance = np.maximum(np.maximum(observed, constant), 1e-12)
    return float(np.max(np.abs(by_arm(weighted)) / np.sqrt(variance)))
