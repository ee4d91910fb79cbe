"""Weights for several estimators, from their held-out predictions (stacking: Breiman 1996).

A weight is a posterior mean over a grid of all mixtures, so that few rounds leave it near its
prior. There are two sets. One predicts the reward. The other predicts only how the played arm
departs from the arms usually played on such people (the R-loss of Nie and Wager 2021): features
that foretell the reward but not the best arm earn nothing there.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from bankucb._support.arrays import Floats, Ints

STEPS = 12  # between a weight of 0 and one of 1
LEAST_WEIGHT = 0.04  # an estimator with less is not worth its time


@dataclass(frozen=True)
class Weights:
    """Each sums to 1, and the first estimator is the one that ignores the features."""

    of_level: Floats
    of_gaps: Floats


def stack(played: Floats, usual: Floats, rewards: Floats, periods: Ints, x: dict) -> Weights:
    """`played` and `usual` are (rounds, estimators): held-out estimates of the played arm's
    reward, and of the average reward of the arms played on such people.
    """
    mixtures = _mixtures(played.shape[1])
    personal = 1 - mixtures[:, 0]
    prior = np.exp(-x.get("pm", 3.0) * mixtures[:, 0])
    of_level = _posterior_mean(mixtures, prior, played, rewards, periods)
    prior = np.exp(-np.sum((mixtures - of_level) ** 2, axis=1) / (2 * x.get("tie", 0.25) ** 2))
    prior = prior / prior.sum() + x.get("spike", 1.0) * (personal == 0)
    of_gaps = _posterior_mean(mixtures, prior, played - usual, rewards - usual @ of_level, periods)
    return Weights(_pruned(of_level), _pruned(of_gaps))


def _posterior_mean(
    mixtures: Floats, prior: Floats, predictions: Floats, targets: Floats, periods: Ints
) -> Floats:
    errors = targets[:, None] - predictions
    sizes = np.maximum(np.bincount(periods), 1)
    for column in errors.T:
        column -= (np.bincount(periods, column) / sizes)[periods]
    squares = np.einsum("mi,ij,mj->m", mixtures, errors.T @ errors, mixtures) + 1e-9
    log_posterior = np.log(prior) - len(targets) / 2 * np.log(squares)
    posterior = np.exp(log_posterior - log_posterior.max())
    return posterior @ mixtures / posterior.sum()


def _pruned(weights: Floats) -> Floats:
    kept = np.where(weights >= LEAST_WEIGHT, weights, 0)
    return kept / kept.sum()


@cache
def _mixtures(n_estimators: int) -> Floats:
    """Every way to share STEPS parts among the estimators."""
    slots = STEPS + n_estimators - 1
    bars = [(-1, *chosen, slots) for chosen in combinations(range(slots), n_estimators - 1)]
    return (np.diff(bars, axis=1) - 1) / STEPS
