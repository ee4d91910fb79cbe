"""How much more or less everyone responded in each period.

A period's average reward will not do, since it also rises as a policy learns whom to give what. So
periods are compared within strata: rounds of one arm that share a leaf of a tree.
"""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.trees.forest import Forest

PRIOR_VARIANCES = np.geomspace(1e-4, 1e4, 33)  # of the levels, as shares of the noise's
LEAST_EVIDENCE = 2.0  # the log likelihood ratio that levels need over none


def period_levels(
    forest: Forest, arms: Ints, rewards: Floats, periods: Ints, tolerance: float
) -> Floats:
    """Each period's level, shrunk by empirical Bayes; all 0 unless the evidence is clear.

    Strata are never quite uniform, so differences of about `tolerance` are put down to that.
    """
    n_periods = int(periods[-1]) + 1
    if n_periods == 1:
        return np.zeros(1)
    information, score, noise = _within_strata(forest, arms, rewards, periods)
    values, vectors = np.linalg.eigh(information / noise)
    values, score = np.maximum(values, 0), vectors.T @ score / noise
    variances = tolerance**2 + np.append(0, noise * PRIOR_VARIANCES)[:, None]
    growth = 1 + variances * values
    evidence = (score**2 * variances / growth - np.log(growth)).sum(axis=1) / 2
    best = int(evidence.argmax())
    if evidence[best] - evidence[0] < LEAST_EVIDENCE:
        return np.zeros(n_periods)
    return vectors @ (score * (variances[best] - tolerance**2) / growth[best])


def _within_strata(
    forest: Forest, arms: Ints, rewards: Floats, periods: Ints
) -> tuple[Floats, Floats, float]:
    """The normal equations for the levels, with a fixed effect for each stratum, and the noise.

    Each tree uses the rounds that it did not see, whose noise cannot have shaped its leaves.
    """
    n_periods, n_arms = int(periods[-1]) + 1, int(arms.max()) + 1
    information, score = np.zeros((n_periods, n_periods)), np.zeros(n_periods)
    squares = freedom = 0.0
    for nodes, unseen in zip(forest.leaves, forest.unseen, strict=True):
        strata = np.unique((nodes * n_arms + arms)[unseen], return_inverse=True)[1]
        sizes, when = np.bincount(strata), periods[unseen]
        errors = rewards[unseen] - (np.bincount(strata, rewards[unseen]) / sizes)[strata]
        counts = np.bincount(strata * n_periods + when, minlength=len(sizes) * n_periods)
        counts = counts.reshape(-1, n_periods)
        information += np.diag(counts.sum(axis=0)) - (counts.T / sizes) @ counts
        score += np.bincount(when, errors, n_periods)
        squares, freedom = squares + errors @ errors, freedom + len(errors) - len(sizes)
    n_pairs = len(forest.trees) / 2
    return information / n_pairs, score / n_pairs, (squares + 1) / (freedom + 1)
