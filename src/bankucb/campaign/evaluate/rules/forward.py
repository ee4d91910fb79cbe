"""Testing whether personalising pays, by scoring each rule on rows later than its training rows.

Cross-validation would leak, because later chances depend on earlier rewards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.estimation.intervals import ALPHA, Estimate, estimate
from bankucb.campaign.estimation.targets import difference, value_of
from bankucb.campaign.evaluate.rules.fitting import first_possible, fit_rule, follow
from bankucb.campaign.evaluate.rules.questions import Feature
from bankucb.logs.log import Log
from bankucb.logs.predictions import with_earlier_means
from bankucb.logs.scores import Scores, doubly_robust_scores

STEPS = 5  # the first is only trained on, and never scored
_MAX_WEIGHT = 5  # times the weight in an even split. Learning, unlike scoring, may be biased
_MIN_TRAINING_ROWS = 100
_SMALL_BLOCK = 50  # rows; a smaller block is never split between steps
_NEAR_A_WAVE = 0.05  # a cut within this share of the rows of a wave's start moves there


@dataclass(frozen=True)
class Gain:
    """A policy's gain over each single arm, and over the one that is hardest to beat."""

    closest: Estimate
    over_each: tuple[Estimate, ...]

    def interval(self, alpha: float = ALPHA) -> tuple[float, float]:
        """Return the interval of the gain over the best single arm.

        The lower end needs no correction for the number of arms (an intersection-union test).
        """
        shared = alpha / max(len(self.over_each) - 1, 1)
        low = np.min([gain.interval(alpha)[0] for gain in self.over_each])
        return float(low), float(np.min([gain.interval(shared)[1] for gain in self.over_each]))

    @property
    def is_shown(self) -> bool:
        return self.interval()[0] > 0


@dataclass(frozen=True, eq=False)
class Forward:
    """The results of testing on later rows what was learned from earlier ones.

    It covers learned rules, the leading single arm, and the arm with the best logged estimate.
    """

    choice: Ints  # each row's arm by the rule of its step, or -1 in the first step
    single: Estimate  # the value of sending everyone the arm that led at the time
    rule: Estimate
    rule_gain: Gain | None  # None if the training rows never favoured a split
    model: Estimate | None  # of the arm with the highest logged estimate
    model_gain: Gain | None

    @property
    def rule_is_shown(self) -> bool:
        return self.rule_gain is not None and self.rule_gain.is_shown

    @property
    def personalising_pays(self) -> bool:
        """Whether a rule or the logged estimates beat every single arm.

        Each of the two tests errs at most 2.5% of the time.
        """
        return any(gain and gain.is_shown for gain in (self.rule_gain, self.model_gain))


def score_forward(
    log: Log,
    features: Sequence[Feature],
    retired: tuple[int, ...] = (),
    adjustment: Floats | float = 0.0,
) -> Forward:
    """Learn rules on earlier rows, and return how they and the single arms did on later rows.

    `log.predictions` are the logged estimates, with NaN where there is none. `adjustment` (n, K) is
    what covariates add to the predictions.
    """
    steps = steps_of(log)
    if log.blocks is not None or log.clusters is not None:  # too few in a step to count shares
        known = log.known_propensity, log.known_propensities
        log = replace(log, propensity=known[0], propensities=known[1], blocks=None)
    # With each step a wave of its own, no score depends on a row of a later step.
    cells = np.unique(log.waves * (steps.max() + 1) + steps, return_inverse=True)[1]
    filled = with_earlier_means(replace(log, waves=cells))
    scores = doubly_robust_scores(replace(filled, predictions=filled.predictions + adjustment))
    offered = ~np.isin(np.arange(log.n_arms), retired)
    training = training_scores(scores)
    rule, single = np.full((2, len(log)), -1)
    for step in np.unique(steps)[1:]:
        for is_training, rows in _train_test_splits(log, steps < step, steps == step):
            fitted = fit_rule(training, scores, features, is_training, retired)
            rule[rows] = follow(fitted, features, rows, scores.available[rows])
            single[rows] = first_possible(fitted.ranking, scores.available[rows])

    adaptive_weights = _adaptive_weights(scores)
    value, gain = estimate(scores, value_of(scores, rule)), None
    if (rule != single).any():
        gain = gain_over_single_arms(scores, rule, single, retired, adaptive_weights)
    forward = Forward(rule, estimate(scores, value_of(scores, single)), value, gain, None, None)
    usable = scores.available & offered
    net = log.predictions if log.costs is None else log.predictions - log.costs
    logged = np.where(usable, net, -np.inf)
    informed = (single >= 0) & usable.any(axis=1) & ~np.isnan(logged).any(axis=1)
    model = np.where(informed, logged.argmax(axis=1), -1)
    if (model == single)[informed].all():
        return forward
    gain = gain_over_single_arms(scores, model, single, retired, adaptive_weights)
    return replace(forward, model=estimate(scores, value_of(scores, model)), model_gain=gain)


def steps_of(log: Log) -> Ints:
    """Return each row's step: about a fifth of the rows, in order of time.

    A wave is cut at random, but never within a cluster.
    """
    whole = _indivisible_units(log)
    lots = np.random.default_rng(0).random(whole.max() + 1)[whole]
    sizes = np.bincount(log.waves) / len(log)
    starts = np.cumsum(sizes) - sizes
    times = starts[log.waves] + sizes[log.waves] * lots
    cuts = np.arange(1, STEPS) / STEPS
    nearest = starts[np.abs(starts - cuts[:, None]).argmin(axis=1)]
    cuts = np.where(np.abs(nearest - cuts) < _NEAR_A_WAVE, nearest, cuts)
    # A first wave explores the most, and can tell as much as all the others: score half of it.
    half = sizes[0] / 2
    if not log.is_empirical.all() and max(_MIN_TRAINING_ROWS / len(log), 0.02) <= half < 0.15:
        cuts = np.unique([half, starts[1], *cuts])
    return np.searchsorted(cuts, times, "right")


def _indivisible_units(log: Log) -> Ints:
    """Return a group number for each row, for groups that a train-test split must keep whole.

    A group is a cluster, or else a person, or else a small block.
    """
    rows = np.arange(len(log))
    if log.clusters is not None:
        return log.clusters
    if log.blocks is None or (log.people is not None and np.bincount(log.people).max() > 1):
        return rows if log.people is None else log.people
    is_small = np.bincount(log.strata)[log.strata] < _SMALL_BLOCK
    return np.where(is_small, len(log) + log.strata, rows)


def _train_test_splits(log: Log, earlier: Bools, now: Bools) -> list[tuple[Bools, Ints]]:
    """Return (training mask, test row numbers) pairs, to learn on `earlier` and test on `now`.

    Where clusters recur, each half of them is tested with a rule learned from the other half.
    """
    if log.clusters is None or not np.isin(log.clusters[now], log.clusters[earlier]).any():
        return [(earlier, np.flatnonzero(now))]
    half = (np.random.default_rng(1).permutation(log.clusters.max() + 1) % 2 == 0)[log.clusters]
    pairs = [(earlier & ~side, np.flatnonzero(now & side)) for side in (half, ~half)]
    return [(is_training, rows) for is_training, rows in pairs if is_training.any() and len(rows)]


def gain_over_single_arms(
    scores: Scores,
    choice: Ints,
    fallback: Ints,
    retired: tuple[int, ...],
    adaptive_weights: Floats | None = None,
) -> Gain:
    """Return the gain of `choice` over sending everyone each arm on offer.

    A gain is shown only if it is over every single arm, so no lucky pick of one can fake it.
    """
    offered = np.flatnonzero(scores.available[choice >= 0].any(axis=0))
    rivals = [np.where(scores.available[:, a], a, fallback) for a in offered if a not in retired]
    adaptive_weights = np.ones(len(choice)) if adaptive_weights is None else adaptive_weights
    value = value_of(scores, choice)
    gains = [
        estimate(scores, difference(scores, choice, rival, value).weighted(adaptive_weights))
        for rival in (*rivals, fallback)
    ]
    closest = min(gains, key=lambda gain: np.nan_to_num(gain.value, nan=np.inf))
    no_interval_reason = next(
        (gain.no_interval_reason for gain in gains if gain.no_interval_reason), ""
    )
    return Gain(replace(closest, no_interval_reason=no_interval_reason), tuple(gains))


def training_scores(scores: Scores) -> Floats:
    """Return the scores (n, K) to learn a rule from, in which no row weighs very much."""
    return scores.weighted_by(np.minimum(scores.weights, _MAX_WEIGHT * scores.log.n_arms))


def _adaptive_weights(scores: Scores) -> Floats:
    """Return each row's weight, which is higher in the steps that explored more.

    That steadies the variance (Hadad et al. 2021).
    """
    waves = scores.log.waves
    noisiness = scores.inverses.sum(axis=1) / scores.available.sum(axis=1)
    return np.sqrt(np.bincount(waves) / np.bincount(waves, noisiness))[waves]
