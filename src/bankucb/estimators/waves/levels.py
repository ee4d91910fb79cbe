"""How much more or less everyone responded in each period.

A period's average reward will not do, since it also rises as a policy learns whom to give what. So
like is compared with like: rounds of one arm in one leaf of a tree. Rounds that gave an arm to
people who seldom got it are left out, since later periods hold nothing like them.
"""

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.estimators.trees.forest import Forest

PRIOR_VARIANCES = np.geomspace(1e-4, 1e2, 25)  # of the levels of standardised rewards
LEAST_EVIDENCE = 2.0  # the log likelihood ratio that levels need over none
SELDOM = 0.8  # of an arm's share of all rounds
TOLERANCE = 0.3  # of the spread of the gaps between arms, by which rounds in a leaf may differ


def period_levels(
    forest: Forest, propensities: Floats, arms: Ints, rewards: Floats, periods: Ints
) -> Floats:
    """Each period's level, shrunk by empirical Bayes; all 0 unless the evidence is clear."""
    shares = np.bincount(arms) / len(arms)
    usual = propensities[np.arange(len(arms)), arms] >= SELDOM * shares[arms]
    information, score = _normal_equations(forest, usual, arms, rewards, periods)
    values, vectors = np.linalg.eigh(information)
    values, score = np.maximum(values, 0), vectors.T @ score
    allowance = (TOLERANCE * _gap_spread(forest.held_out, arms, rewards)) ** 2
    variances = allowance + np.append(0, PRIOR_VARIANCES)[:, None]
    growth = 1 + variances * values
    evidence = (score**2 * variances / growth - np.log(growth)).sum(axis=1) / 2
    best = int(evidence.argmax())
    if evidence[best] - evidence[0] < LEAST_EVIDENCE:
        return np.zeros(len(score))
    return vectors @ (score * (variances[best] - allowance) / growth[best])


def _normal_equations(
    forest: Forest, usual: Bools, arms: Ints, rewards: Floats, periods: Ints
) -> tuple[Floats, Floats]:
    """Least squares with a fixed effect for each arm in each leaf, in units of the noise.

    Each tree uses the rounds that it did not see, whose noise cannot have shaped its leaves.
    """
    n_periods, n_arms = int(periods[-1]) + 1, int(arms.max()) + 1
    information, score = np.zeros((n_periods, n_periods)), np.zeros(n_periods)
    squares = freedom = 1.0
    for nodes, rows in zip(forest.leaves, forest.unseen & usual, strict=True):
        strata = np.unique((nodes * n_arms + arms)[rows], return_inverse=True)[1]
        sizes, when = np.bincount(strata), periods[rows]
        errors = rewards[rows] - (np.bincount(strata, rewards[rows]) / sizes)[strata]
        counts = np.bincount(strata * n_periods + when, minlength=len(sizes) * n_periods)
        counts = counts.reshape(-1, n_periods)
        information += np.diag(counts.sum(axis=0)) - (counts.T / sizes) @ counts
        score += np.bincount(when, errors, n_periods)
        squares, freedom = squares + errors @ errors, freedom + len(errors) - len(sizes)
    unit = squares / freedom * len(forest.leaves) / 2
    return information / unit, score / unit


def _gap_spread(estimates: Floats, arms: Ints, rewards: Floats) -> float:
    """How much the gaps between arms vary from person to person, as the rewards bear out."""
    gaps = (estimates - estimates.mean(axis=1, keepdims=True))[np.arange(len(arms)), arms]
    gaps -= (np.bincount(arms, gaps) / np.maximum(np.bincount(arms), 1))[arms]
    return float(max(gaps @ rewards, 0) / np.sqrt(len(arms) * (gaps @ gaps) + 1e-12))
