"""Recognising a rollout by its probabilities, and judging the rule that it followed.

A rollout gives the other arms to few people, so the arm that leads in it often leads by luck, and
a rule learned from it is worse than the one that it followed. That rule therefore stands until
something which the limits allow is shown to beat it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import rankdata

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.assign.rollout import FEW_HELD_BACK
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.estimation.intervals import ALPHA, Estimate, estimate
from bankucb.campaign.estimation.targets import campaign_gain, difference, value_of
from bankucb.campaign.evaluate.inputs import Campaign
from bankucb.campaign.evaluate.rules.fitting import FittedRule, first_possible, fit_rule, follow
from bankucb.campaign.evaluate.rules.forward import Forward
from bankucb.campaign.evaluate.rules.tree_search import features_asked
from bankucb.campaign.evaluate.rules.within_limits import floor_of
from bankucb.logs.log import Log
from bankucb.logs.scores import Scores

_NEGLIGIBLE = 0.002  # a probability within this of the floor counts as the floor
# If the lowest probability is above this and above the key `floor`, it is only an uneven split.
_HIGHEST_FLOOR = 0.05
_MIN_AT_FLOOR = 0.05  # the share of the rows that had only the floor of some arm
_NEARLY_SURE = 0.85
_MIN_UNRESTRICTED = 0.25  # the share of the rows that could get every arm
_MIN_FIT = 0.8  # the share of the rows whose arm the rule that is read back must explain


@dataclass(frozen=True, eq=False)
class RolledOut:
    """The rule that a rollout followed, and how it did."""

    fitted: FittedRule
    held_back: float  # the share of the people whom the limits kept from the rule's arm
    gains: dict[int, Estimate]  # as it ran, over each other single arm that the limits allow
    is_limited: bool  # whether they rule out sending everyone some arm
    out_of_reach: int | None  # an arm that would beat the rule, if the limits allowed it for all
    is_beaten: bool  # by a single arm that they do allow, or by a newly learned rule

    @property
    def beats_every_arm(self) -> bool:
        """Whether the rule is shown to beat each single arm that the limits allow for everyone."""
        return bool(self.gains) and all(gain.interval()[0] > 0 for gain in self.gains.values())


def judge_rollout(campaign: Campaign, forward: Forward, limits: Limits | None) -> RolledOut | None:
    """Reconstruct the rule that assigned this log, and return how it did against single arms.

    Return None if the logged probabilities do not look like the rollout of a short rule.
    """
    scarcity = _scarcity(campaign, limits)
    shares = _shares_above_floor(campaign, scarcity)
    if shares is None:
        return None
    scores, rows = campaign.scores, np.arange(len(shares))
    intended = _intended_arms(scores, shares, scarcity)
    if (fitted := _read_back(campaign, shares, intended)) is None:
        return None
    choice = follow(fitted, campaign.features, rows, scores.available)
    withheld = np.where(shares.any(axis=1), 1 - shares[rows, choice], 0.0)
    # Rows beside a cut that was read back a little off say nothing of the limits.
    rationed = set(choice[(choice == intended) & (withheld > 2 * _NEGLIGIBLE)].tolist())

    fallback = first_possible(fitted.ranking, scores.available)
    singles = {
        arm: np.where(scores.available[:, arm], arm, fallback)
        for arm in np.flatnonzero(scores.available.any(axis=0)).tolist()
        if arm not in campaign.retired
    }
    singles = {arm: single for arm, single in singles.items() if (single != choice).any()}
    allowed = [a for a in singles if a not in rationed and _is_within(limits, singles[a])]

    # Both sides are free of the limits and the floor, which are thus never held against the rule.
    def beats_the_rule(other: Ints) -> bool:
        lead = estimate(scores, difference(scores, other, choice))
        return lead.interval(ALPHA / (len(singles) + 1))[0] > 0

    better = [arm for arm, single in singles.items() if beats_the_rule(single)]
    is_beaten = any(arm in allowed for arm in better)
    if forward.rule_is_shown and not rationed and _is_within(limits, forward.choice):
        is_beaten = is_beaten or beats_the_rule(forward.choice)

    # The arm that most people got comes first, since the gain over it is measured best.
    counts = np.bincount(scores.log.arms, minlength=len(campaign.names))
    gains = {
        arm: estimate(scores, campaign_gain(scores, value_of(scores, singles[arm])))
        for arm in sorted(allowed, key=lambda arm: -counts[arm])
    }
    out_of_reach = next((arm for arm in better if arm not in allowed), None)
    held_back = float(withheld[np.isin(choice, list(rationed))].sum() / len(rows))
    held_back = held_back if held_back >= FEW_HELD_BACK else 0.0
    return RolledOut(fitted, held_back, gains, len(allowed) < len(singles), out_of_reach, is_beaten)


def followed_some_rule(log: Log) -> bool:
    """Return whether the log looks as if a fixed rule assigned it, with a little exploration.

    Such a log is one wave without estimates, in which some people were nearly sure of their arm,
    and not all of the same one. That holds even if the rule itself cannot be reconstructed.
    """
    is_sure = (log.propensity > _NEARLY_SURE) & (log.propensity < 1)
    arms = len(np.unique(log.arms[is_sure]))
    return not log.waves.any() and arms > 1 and bool(np.isnan(log.predictions).all())


def _is_within(limits: Limits | None, choice: Ints) -> bool:
    """Return whether giving each row its arm in `choice` keeps the limits."""
    if limits is None:
        return True
    # A row without a choice counts as having the first arm that it may get.
    return limits.are_kept_by(np.where(choice < 0, limits.allowed(len(choice)).argmax(1), choice))


def _scarcity(campaign: Campaign, limits: Limits | None) -> Floats:
    """Return a rank for each arm: higher if it costs more, and higher still with a capacity."""
    scarcity = np.zeros(len(campaign.names))
    if campaign.costs is not None:
        scarcity += rankdata(campaign.costs.max(axis=0), "dense")
    if limits is not None:
        scarcity += len(scarcity) * np.isfinite(limits.places())
    return scarcity


def _shares_above_floor(campaign: Campaign, scarcity: Floats) -> Floats | None:
    """Return each arm's share (n, K) of a row's probability above the minimum that all arms get.

    Return None unless the log looks like the rollout of a rule: one wave without estimates, in
    which some people had only the minimum probability of an arm.
    """
    log = campaign.log
    if log.waves.any() or not np.isnan(log.predictions).all():
        return None
    logged = campaign.logged_propensities
    chances = log.propensities if np.isnan(logged).any() else logged
    if np.isnan(chances).any():
        return None
    floor = chances[chances > 0].min()
    if floor > max(_HIGHEST_FLOOR, floor_of(campaign)) + _NEGLIGIBLE:
        return None
    above = np.where(chances > floor + _NEGLIGIBLE, chances - floor, 0)
    offered = (chances > 0).sum(axis=1, keepdims=True)
    shares = above / np.maximum(1 - floor * offered, _NEGLIGIBLE)
    passed_over = (chances > 0) & (above == 0)
    # A first wave has no estimates either, and limits may press its scarcest arm to the floor.
    # A folder numbers its rollouts after its waves, which settles that doubt.
    number = campaign.wave_names[0]
    if not (number.isdecimal() and int(number) > 1 and not np.isnan(logged).any()):
        is_sure = shares.max(axis=1, keepdims=True) > 1 - 2 * _NEGLIGIBLE
        passed_over &= is_sure | (scarcity <= np.where(above > 0, scarcity, 0).max(axis=1)[:, None])
    return shares if passed_over.any(axis=1).mean() >= _MIN_AT_FLOOR else None


def _read_back(campaign: Campaign, shares: Floats, intended: Ints) -> FittedRule | None:
    """Reconstruct a rollout's rule as a small tree that predicts each row's `intended` arm.

    Return None if no tree fits well enough, or the log could as well be a trial or a first wave.
    """
    scores, rows = campaign.scores, np.arange(len(shares))
    is_known = shares.sum(axis=1) > 0
    # An arm that a row could not get may have been the rule's too, unless nobody could.
    is_open = scores.available.any(axis=0)
    fits = np.where(scores.available, np.eye(len(campaign.names))[intended], is_open)
    # Grouping many categories needs a trial, so make one up whose reward is the fit.
    arms = np.random.default_rng(0).integers(len(campaign.names), size=len(rows))
    trial = replace(scores.log, arms=arms, rewards=fits[rows, arms])
    everyone: Bools = np.ones(shares.shape, bool)
    trial_scores = replace(scores, log=trial, available=everyone)
    # A row that could not get some arm fits any rule that gives it, so such rows would make the
    # column of consent look like a question. If enough could get every arm, only they are used.
    is_training = is_known & scores.available[:, is_open].all(axis=1)
    if is_training.sum() < _MIN_UNRESTRICTED * is_known.sum():
        is_training = is_known
    tree = fit_rule(fits, trial_scores, campaign.features, is_training, campaign.retired).tree

    # Next after the rule's arm comes the one that people got in its place.
    intended_arms = follow(
        FittedRule(tree, np.arange(shares.shape[1])), campaign.features, rows, everyone
    )
    instead = np.where(np.eye(shares.shape[1], dtype=bool)[intended_arms], 0, shares)
    is_retired = np.isin(np.arange(shares.shape[1]), campaign.retired)
    fitted = FittedRule(tree, np.lexsort((-shares.sum(axis=0), -instead.sum(axis=0), is_retired)))
    choice = follow(fitted, campaign.features, rows, scores.available)
    if (fit := (choice == intended)[is_known].mean()) < _MIN_FIT:
        return None
    asked = {campaign.features[number].name for number in features_asked(tree)}
    if not asked:  # a 95% to 5% trial looks the same, unless bankucb drew it at its own floor
        logged = campaign.logged_propensities
        is_ours = (np.abs(logged[logged > 0] - floor_of(campaign)) < _NEGLIGIBLE / 20).any()
        return fitted if is_ours and fit == 1 else None
    # A first wave on a tight budget also favours some people: those who cost least.
    return None if asked <= set(map(str, (campaign.request.cost or {}).values())) else fitted


def _intended_arms(scores: Scores, shares: Floats, scarcity: Floats) -> Ints:
    """Return the arm that a rollout's rule probably meant for each row, from its probabilities.

    Of several arms that a row had above the floor, that is the scarcer one. Failing that, it is the
    one of which nobody else had more, and then the one that earned more.
    """
    highest = shares[scores.available.sum(axis=1) > 1].max(axis=0)
    relative = np.minimum(shares / np.maximum(highest, _NEGLIGIBLE), 1).round(2)
    places = np.argsort(scores.best_first())
    order = 2 * scarcity + relative - places / (200 * len(places))
    return np.where(shares > 0, order, -np.inf).argmax(axis=1)
