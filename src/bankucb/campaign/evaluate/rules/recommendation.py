"""Choosing what to send: the rule or the single arm that is expected to earn most.

That is a decision, and needs the best expectation. Whether personalising pays is a claim, and is
left to the test in `forward.py`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.assign.rollout import FEW_HELD_BACK, preferences_by_group
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.estimation.intervals import Estimate, estimate
from bankucb.campaign.estimation.targets import Target, value_of
from bankucb.campaign.evaluate.inputs import Campaign
from bankucb.campaign.evaluate.rules.fitting import (
    MAX_RULE_ARMS,
    FittedRule,
    Search,
    first_possible,
    fit_rule,
    follow,
)
from bankucb.campaign.evaluate.rules.forward import Forward, gain_over_single_arms, training_scores
from bankucb.campaign.evaluate.rules.readable import Rule, in_words, tidied
from bankucb.campaign.evaluate.rules.rolled_out import RolledOut, followed_some_rule, judge_rollout
from bankucb.campaign.evaluate.rules.shrinkage import expected_gains, optimism
from bankucb.campaign.evaluate.rules.tree_search import Split, features_asked, leaf_numbers
from bankucb.campaign.evaluate.rules.within_limits import chances_within, limits_of
from bankucb.errors import InputError
from bankucb.logs.scores import Scores

NO_COSTS = "the budget needs the arms' costs, and this history has none"
TOO_TIGHT = "no rollout to that many people can keep them"
# A rule is not worth its trouble for less, in standard errors of a single arm's value.
_MIN_GAIN = 0.1


@dataclass(frozen=True)
class ExpectedGain:
    """A learned rule's expected gain in mean reward over the best single arm, with an interval.

    The lower end comes from testing rules on later rows than they learned from, so it is above 0
    only if the gain is shown. The upper end is at least that of the rule on its own training rows.
    """

    expected: Estimate
    ends: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Recommendation:
    """What the report advises, which is also what a rollout follows."""

    rule: Rule
    ranking: Ints  # the arms, in the order in which they stand in for the rule's
    value: Estimate
    gain: ExpectedGain | None  # None unless the rule was learned here, and asks a question
    limited: Estimate | None  # the value within the budget and the capacities, if there are any
    held_back: float  # the share of the people whom those would keep from their arm, or else 0
    rolled_out: RolledOut | None  # if the campaign is a rollout
    is_unread_rollout: bool  # whether it is one whose rule cannot be read back

    @property
    def kept(self) -> RolledOut | None:
        """The rule that was rolled out and how it did, or None if none was or it is beaten."""
        return None if self.rolled_out is None or self.rolled_out.is_beaten else self.rolled_out

    @property
    def is_unproven(self) -> bool:
        """Whether a learned rule is advised although its gain over one arm may be 0 or less."""
        return self.gain is not None and not self.gain.ends[0] > 0


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A way to choose arms, with what it can be expected to earn."""

    fitted: FittedRule
    expected: Floats  # (n, K): of each arm, for the rows that can get it
    bias: float = 0.0  # by how much those still overstate it, since it was picked for looking best
    gain: ExpectedGain | None = None


def recommend(campaign: Campaign, forward: Forward, ranking: Ints) -> Recommendation:
    """Return what is expected to earn most. `ranking` has the single arms, from the leader on."""
    scores, limits = campaign.scores, limits_of(campaign)
    rolled_out = judge_rollout(campaign, forward, limits)
    if rolled_out is not None and not rolled_out.is_beaten:
        best = _Candidate(rolled_out.fitted, scores.values)
    else:
        best = _learned_rule(campaign, forward, ranking) or _leading_arm(campaign, ranking)

    fitted = replace(best.fitted, tree=tidied(best.fitted.tree, campaign.features))
    rule = in_words(fitted, campaign.features, campaign.names, best.expected, scores.available)
    rows = np.arange(len(scores.log))
    choice = follow(fitted, campaign.features, rows, scores.available)
    seen = estimate(scores, value_of(scores, choice))
    value = _centred_on(seen, best.expected[rows, choice].mean() - best.bias)
    limited, held_back = None, 0.0
    if limits is not None:
        limited, held_back = _within_limits(campaign, limits, replace(best, fitted=fitted), rule)
    is_unread = rolled_out is None and followed_some_rule(campaign.log)
    return Recommendation(
        rule, fitted.ranking, value, best.gain, limited, held_back, rolled_out, is_unread
    )


def _leading_arm(campaign: Campaign, ranking: Ints) -> _Candidate:
    """Return the option of sending everyone the first arm of `ranking`, with its winner's curse."""
    scores = campaign.scores
    rows, everyone = np.arange(len(scores.log)), _single_arm_choices(campaign, ranking)
    gains = np.column_stack([scores.values[rows, choice] for choice in everyone])
    bias = optimism(gains, [], rows, scores.log.dependent)
    return _Candidate(FittedRule(int(ranking[0]), ranking), scores.values, bias)


def _learned_rule(campaign: Campaign, forward: Forward, ranking: Ints) -> _Candidate | None:
    """Return the tree from all the rows, if it is expected or shown to beat every single arm."""
    scores, features, tested = campaign.scores, campaign.features, forward.rule_gain
    if tested is None or tested.closest.no_interval_reason:
        return None  # the data is too thin to say how sure a rule would be
    if followed_some_rule(campaign.log) and not tested.is_shown:
        return None  # a rollout gives the other arms too seldom to learn from
    rows, training = np.arange(len(scores.log)), training_scores(scores)
    fitted = fit_rule(training, scores, features, rows >= 0, campaign.retired, ranking, shrink=True)
    if (search := fitted.search) is None or not isinstance(search.tree, Split):
        return None
    shrunk = expected_gains(search.tree, search.gains, search.features, search.rows, search.units)
    expected = _for_all_rows(campaign, fitted, search, shrunk, training.mean(axis=0))
    choice = follow(fitted, features, rows, scores.available)
    value = expected[rows, choice].mean()
    gain = value - max(expected[rows, c].mean() for c in _single_arm_choices(campaign, ranking))
    if not (tested.is_shown or gain > _MIN_GAIN * forward.single.error):
        return None

    fallback = first_possible(ranking, scores.available)
    seen = gain_over_single_arms(scores, choice, fallback, campaign.retired)
    low = tested.interval()[0]
    gain = float(max(gain, low))
    high = float(np.nanmax([gain, seen.interval()[1], tested.interval()[1]]))
    # Shrinkage and the bootstrap measure much the same bias, so only the larger is taken off.
    asked = [search.features[number] for number in sorted(features_asked(search.tree))]
    shrinkage = training[rows, choice].mean() - value
    bias = max(optimism(search.gains, asked, search.rows, search.units) - max(shrinkage, 0), 0)
    found = ExpectedGain(Estimate(gain, rows=len(rows)), (low, high))
    return _Candidate(fitted, expected, bias, found)


def _single_arm_choices(campaign: Campaign, ranking: Ints) -> list[Ints]:
    """Return each row's arm if everyone who can is sent the same, for the leading arms on offer."""
    available = campaign.scores.available
    fallback = first_possible(ranking, available)
    offered = [arm for arm in ranking.tolist() if arm not in campaign.retired]
    return [np.where(available[:, arm], arm, fallback) for arm in offered[:MAX_RULE_ARMS]]


def _for_all_rows(
    campaign: Campaign, fitted: FittedRule, search: Search, shrunk: Floats, means: Floats
) -> Floats:
    """Return each arm's expected reward (n, K) for every row of the log, by its leaf of the tree.

    `shrunk` holds the estimates for only the rows and the arms that the tree was learned from. The
    other arms keep their `means`.
    """
    available, n_arms = campaign.scores.available, len(campaign.names)
    groups = leaf_numbers(fitted.tree, campaign.features, np.arange(len(available)))
    fallback = first_possible(fitted.ranking, available)
    expected = np.tile(means, (len(available), 1))
    for group in np.unique(groups[search.rows]):
        inside = groups[search.rows] == group
        rows = search.rows[inside]
        # The search scored each arm as a mix with its stand-ins, so solve for the arms alone.
        sent = np.where(available[rows][:, search.arms], search.arms, fallback[rows, None])
        mixes = np.array([np.bincount(column, minlength=n_arms) for column in sent.T]) / len(rows)
        surplus = shrunk[inside].mean(axis=0) - mixes @ means
        expected[groups == group] += np.linalg.lstsq(mixes, surplus, rcond=None)[0]
    return expected


def _within_limits(
    campaign: Campaign, limits: Limits, best: _Candidate, rule: Rule
) -> tuple[Estimate, float]:
    """Return the estimated mean reward of applying the rule within the budget and capacities.

    Also returns the share of the people whom those limits keep from the rule's arm.
    """
    if limits.budget is not None and limits.cost is None:
        return Estimate(no_interval_reason=NO_COSTS), 0.0
    scores, names, fitted = campaign.scores, campaign.names, best.fitted
    of_row = leaf_numbers(fitted.tree, campaign.features, np.arange(len(scores.log)))
    order = [names[arm] for arm in fitted.ranking]
    preferences = preferences_by_group(rule._groups, order, names)[of_row]
    try:
        chances = chances_within(limits, preferences, scores.log)
    except InputError:
        return Estimate(no_interval_reason=TOO_TIGHT), 0.0
    found = estimate(scores, _value_of_chances(scores, chances))
    intended = np.where(scores.available, preferences, -np.inf).argmax(axis=1)
    highest = 1 - limits.floor * (limits.allowed(len(intended)).sum(axis=1) - 1)
    held_back = float(np.mean(highest - chances[np.arange(len(intended)), intended]))
    value = (chances * best.expected).sum(axis=1).mean() - best.bias
    return _centred_on(found, value), held_back if held_back >= FEW_HELD_BACK else 0.0


def _value_of_chances(scores: Scores, chances: Floats) -> Target:
    """Return the per-row terms that estimate the mean reward of drawing arms by `chances`."""
    rows = np.arange(len(chances))
    return Target(
        (chances * scores.values).sum(axis=1),
        (chances**2 * scores.inverses) @ scores.noise,
        chances[rows, scores.log.arms] * scores.weights,
        rows >= 0,
        arms=frozenset(np.flatnonzero(chances.any(axis=0)).tolist()),
    )


def _centred_on(seen: Estimate, expected: float) -> Estimate:
    """Return the estimate with `expected` as its value, and its error widened by that shift.

    The shift is added to the standard error in quadrature.
    """
    if math.isnan(seen.value):
        return seen
    return replace(seen, value=float(expected), error=math.hypot(seen.error, seen.value - expected))
