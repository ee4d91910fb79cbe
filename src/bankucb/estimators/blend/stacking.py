"""Weights for several estimators, from their held-out predictions (stacking: Breiman 1996).

A weight is a posterior mean over a grid of all mixtures, so that few rounds leave it near its
prior. There are two sets. One predicts the reward. The other predicts only how the played arm
departs from the arms usually played on such people (the R-loss of Nie and Wager 2021): features
that predict the reward but not the best arm earn nothing there.

A regression for each arm is not mixed in like the others, since the local model holds one and
held-out rounds cannot tell the two apart. It takes over as far as it is likely to be the truth.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.estimators.blend.rounds import PreparedHistory, Rounds
from bankucb.estimators.line import Line

STEPS = 12  # between a weight of 0 and one of 1
MIN_WEIGHT = 0.04  # an estimator with less is not worth its time
TREES_LOG_PRIOR = -5.0  # at full weight on the trees, which are the noisiest on little data
LOCAL_LOG_PRIOR = 8.0  # at full weight on it, for a faint signal in one or two features
HALVING_SIGNAL = 50.0  # LOCAL_LOG_PRIOR is halved at this value of rounds × R²
MEANS_ALONE_ODDS = 0.15  # the prior odds that the arms' means alone explain the gaps
# Log prior odds against a line for each arm.
PARALLEL_LOG_ODDS = 3.0  # of slopes that all arms share, so that chance slopes do not take over
MIXTURE_LOG_ODDS = -5.0  # of the mixture, whose weights were chosen on the rounds that judge it
MIN_LINE_SHARE = 0.1  # above what those odds give it with no evidence at all


@dataclass(frozen=True)
class Weights:
    """Each estimator's weight for predicting the reward, and for the gaps between arms.

    Each set sums to 1.
    """

    for_reward: dict[str, float]
    for_gaps: dict[str, float]

    @classmethod
    def equal(cls, names: list[str]) -> "Weights":
        shares = dict.fromkeys(names, 1 / len(names))
        return cls(shares, shares)

    def with_share(self, name: str, share: float) -> "Weights":
        """Return the weights with a share for one more estimator, taken evenly from the others."""
        for_reward, for_gaps = (
            {other: (1 - share) * weight for other, weight in weights.items()} | {name: share}
            for weights in (self.for_reward, self.for_gaps)
        )
        return Weights(for_reward, for_gaps)


def stack(held_out: dict[str, Floats], past: PreparedHistory) -> Weights:
    """Return the estimators' posterior mean weights, for the reward and for the gaps between arms.

    `held_out` has each estimator's (rounds, n_arms) estimates for the sample.
    """
    names, sample = np.array(list(held_out)), past.sample
    played = np.column_stack([sample.played(estimates) for estimates in held_out.values()])
    usual = np.column_stack([(each * past.propensities).sum(axis=1) for each in held_out.values()])
    mixtures, sizes = _mixtures(len(names)), np.bincount(sample.periods)

    def posterior_mean(prior: Floats, errors: Floats) -> Floats:
        for column in errors.T:  # within periods, so that none gains by having learned a season
            column -= (np.bincount(sample.periods, column) / sizes)[sample.periods]
        squares = np.einsum("mi,ij,mj->m", mixtures, errors.T @ errors, mixtures)
        log_posterior = np.log(prior) - len(errors) / 2 * np.log(np.maximum(squares, 1e-9))
        posterior = np.exp(log_posterior - log_posterior.max())
        return posterior @ mixtures / posterior.sum()

    local_log_prior = _local_log_prior(sample.levelled, played, len(past.bins.columns))
    log_priors = TREES_LOG_PRIOR * (names == "trees") + local_log_prior * (names == "local")
    prior = np.exp(mixtures @ log_priors)
    for_reward = posterior_mean(prior, sample.levelled[:, None] - played)
    prior *= np.exp(-np.sum((mixtures - for_reward) ** 2, axis=1) / 2)
    prior = prior / prior.sum() + MEANS_ALONE_ODDS * (mixtures @ (names == "means") == 1)
    for_gaps = posterior_mean(
        prior, (sample.levelled - usual @ for_reward)[:, None] - played + usual
    )
    return Weights(_pruned(list(held_out), for_reward), _pruned(list(held_out), for_gaps))


def line_share(line: Line, blended: Floats, sample: Rounds) -> float:
    """Return the probability that each arm's rewards follow a line with slopes of its own.

    It serves as that regression's weight in the blend. The rivals are parallel lines and the
    mixture of the other estimators, whose held-out estimates are `blended`.
    """
    own, parallel, mixed = map(sample.played, (line.held_out, line.held_out_parallel, blended))
    over_parallel = _log_likelihood_ratio(line.targets - own, line.targets - parallel)
    # Under normal noise that is about twice the paired z², which a few large rewards cannot raise.
    gains = (line.targets - parallel) ** 2 - (line.targets - own) ** 2
    over_parallel = min(over_parallel, 2 * len(gains) * gains.mean() ** 2 / (gains.var() + 1e-24))
    # On the rewards as they came: what the line clips as noise, the mixture may predict.
    over_mixture = _log_likelihood_ratio(sample.levelled - own, sample.levelled - mixed)
    against = np.logaddexp(PARALLEL_LOG_ODDS - over_parallel, MIXTURE_LOG_ODDS - over_mixture)
    share = float(np.exp(-np.logaddexp(0, against)))
    if share < MIN_LINE_SHARE:
        return 0.0
    return share if share < 1 - MIN_WEIGHT else 1.0


def _log_likelihood_ratio(errors: Floats, others: Floats) -> float:
    """Return the log likelihood ratio of a model with `errors` to one with `others`.

    The noise is taken to be normal, so the ratio is positive if `errors` have the smaller variance.
    """
    return float(len(errors) / 2 * np.log((others.var() + 1e-12) / (errors.var() + 1e-12)))


def _local_log_prior(rewards: Floats, played: Floats, n_features: int) -> float:
    """Return the log prior odds that favour the kriging model when the estimators are weighted.

    They are largest for a faint signal, since it finds faint effects before held-out rounds can
    confirm them. But it fits more noise with more features, and a clear signal needs no such help.
    """
    if not n_features:
        return 0.0
    errors = rewards[:, None] - played
    signal = len(rewards) * max(1 - errors.var(axis=0).min() / (rewards.var() + 1e-12), 0)
    return float(
        LOCAL_LOG_PRIOR / 2 ** max(n_features / 2 - 1, 0) / (1 + (signal / HALVING_SIGNAL) ** 2)
    )


def _pruned(names: list[str], weights: Floats) -> dict[str, float]:
    """Return the weights by name, with those below MIN_WEIGHT set to 0 and the rest rescaled."""
    kept = np.where(weights >= MIN_WEIGHT, weights, 0)
    return dict(zip(names, (kept / kept.sum()).tolist(), strict=True))


@cache
def _mixtures(n_estimators: int) -> Floats:
    """Return all weight vectors whose entries are multiples of 1 / STEPS and sum to 1."""
    slots = STEPS + n_estimators - 1
    bars = [(-1, *chosen, slots) for chosen in combinations(range(slots), n_estimators - 1)]
    return (np.diff(bars, axis=1) - 1) / STEPS
