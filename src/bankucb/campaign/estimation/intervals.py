"""Turning a target's scores into an estimate with an interval, or a reason why it has none."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.estimation.cluster_robust import cluster_robust
from bankucb.campaign.estimation.targets import Target
from bankucb.logs.log import Log, group_means
from bankucb.logs.scores import ENOUGH_EVENTS, Scores, count_events

ALPHA = 0.05
EVENTS_PER_ARM = 10
MIN_ROWS = 10
MIN_CLUSTERS = 2  # for each arm
MIN_EFFECTIVE_ROWS = 5
_NEARLY_NORMAL = 100  # degrees of freedom, at which Student's quantile is 1% above the normal's
_SMALL_WAVE = 20  # rows; a smaller wave is measured from the overall mean

NOBODY = "no row had a chance of it"
FEW_EVENTS = "too few rewards differ from the commonest"
FEW_ROWS = "too few rows got it"
FEW_EFFECTIVE = "too few rows carry the weight"
FEW_PEOPLE = "too few different people"
FEW_CLUSTERS = "too few clusters got it"
TINY_CHANCES = "some rows had almost no chance of an arm, which a floor prevents"
MISFIT = "the logged probabilities do not fit"


@dataclass(frozen=True)
class Estimate:
    """An estimated mean with its standard error, or with the reason that it has no interval."""

    value: float = math.nan
    error: float = math.nan  # one standard error, or NaN where no interval can be trusted
    dof: float = math.inf  # degrees of freedom
    rows: int = 0  # how many rows the value averages over
    no_interval_reason: str = ""

    def interval(self, alpha: float = ALPHA) -> tuple[float, float]:
        reach = quantile(alpha, self.dof) * self.error
        return self.value - reach, self.value + reach

    def times(self, sign: int) -> "Estimate":
        return replace(self, value=sign * self.value + 0.0)


def quantile(alpha: float, dof: float = math.inf) -> float:
    """Return the half-width of a two-sided interval, in standard errors."""
    return -float(stdtrit(dof, alpha / 2) if dof < _NEARLY_NORMAL else ndtri(alpha / 2))


def estimate(scores: Scores, target: Target) -> Estimate:
    """Return the target's mean score and its standard error.

    The variance is the largest of three: the observed one, the observed one summed by person, and
    the one expected from the design. The observed variance is far too small until a rarely played
    arm has had its rare large reward.
    """
    log, count = scores.log, int(target.rows.sum())
    if not count:
        return Estimate(no_interval_reason=NOBODY)
    # Row numbers select several times faster than a mask does.
    rows = slice(None) if count == len(log) else np.flatnonzero(target.rows)
    values = target.values[rows]
    matched = [scores.weights[np.flatnonzero(match & target.rows)] for match in target.matches]
    value = float(values.mean()) if all(map(len, matched)) else math.nan
    events = scores.events if count == len(log) else count_events(log.rewards[rows])
    if no_interval_reason := _no_interval_reason(scores, target, matched, events):
        return Estimate(value, rows=count, no_interval_reason=no_interval_reason)

    deviations = _deviations_within_waves(values, log.strata[rows])
    seen, expected = float(deviations @ deviations), target.variances[rows]
    dof = (sum(map(effective_rows, matched)) or count) - max(len(matched), 1)
    if log.clusters is not None or log.blocks is not None:
        seen, max_dof = cluster_robust(scores, target)
        if not max_dof or _min_cluster_count(log, target) < MIN_CLUSTERS:
            return Estimate(value, rows=count, no_interval_reason=FEW_CLUSTERS)
        others = (np.bincount(log.units)[log.units] - 1) * ~log.is_empirical
        dof, expected = (
            min(dof, max_dof),
            expected * (1 + scores.correlation * others[rows]),
        )
    variance = max(seen, float(expected.sum()))
    if log.people is not None:
        by_person, sends = np.bincount(log.people[rows], deviations), np.bincount(log.people[rows])
        if sends.max() > 1 and log.clusters is None:
            variance = max(variance, float(by_person @ by_person))
            if (people := int(np.count_nonzero(sends))) < MIN_ROWS:
                return Estimate(value, rows=count, no_interval_reason=FEW_PEOPLE)
            dof = min(dof, people - 1)
    error = math.sqrt(variance) / count
    if error > np.ptp(log.rewards) / 2:  # the interval would span every reward, both ways
        return Estimate(value, rows=count, no_interval_reason=TINY_CHANCES)
    return Estimate(value, error, dof, count)


def effective_rows(weights: Floats) -> float:
    """Return Kish's effective sample size: how many rows of equal weight would tell as much.

    >>> effective_rows(np.array([2.0, 2.0, 2.0])), round(effective_rows(np.array([50.0, 1, 1])), 1)
    (3.0, 1.1)
    """
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def events_needed(scores: Scores) -> int:
    """Return how many rewards must differ from the commonest to compare all the log's arms."""
    return events_for_arms(int(scores.available.any(axis=0).sum()))


def events_for_arms(n_arms: int) -> int:
    return max(ENOUGH_EVENTS, EVENTS_PER_ARM * n_arms)


def _no_interval_reason(scores: Scores, target: Target, matched: list[Floats], events: int) -> str:
    """Return why the data is too thin or unfit for a confidence interval, or "" if it is not.

    `matched` holds, for each policy in the estimate, the weights of the rows that got its arm.
    `events` counts the rewards that differ from the commonest.
    """
    if target.arms & set(scores.log.misfits):
        return MISFIT
    if events < ENOUGH_EVENTS:
        return FEW_EVENTS
    if target.arms and events < events_needed(scores):
        # The log is too thin for all its arms, but these arms' own rows may have enough.
        own = np.any([np.zeros_like(target.rows), *target.matches], axis=0) & target.rows
        if np.count_nonzero(scores.log.rewards[own] != scores.usual) < ENOUGH_EVENTS:
            return FEW_EVENTS
    if any(len(weights) < MIN_ROWS for weights in matched):
        return FEW_ROWS
    if any(effective_rows(weights) < MIN_EFFECTIVE_ROWS for weights in matched):
        return FEW_EFFECTIVE
    return ""


def _min_cluster_count(log: Log, target: Target) -> float:
    """Return how many clusters got the policy being estimated, or the fewer if two are compared.

    A cluster counts if any of its usable rows got the policy's arm. Without clusters it is inf.
    """
    if log.clusters is None:
        return math.inf
    got = [np.bincount(log.clusters[match & target.rows]) for match in target.matches]
    return min((int(np.count_nonzero(each)) for each in got), default=math.inf)


def _deviations_within_waves(values: Floats, waves: Ints) -> Floats:
    """Return each value less its wave's mean.

    A season moves whole waves, and is part of what is estimated, not of the error.
    """
    if not waves.any():
        return values - values.mean()
    sizes, means = np.bincount(waves), group_means(waves, values)
    return values - np.where(sizes >= _SMALL_WAVE, means, values.mean())[waves]
