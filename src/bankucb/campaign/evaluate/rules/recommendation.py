"""What to send: the rule or the single arm that is expected to earn most.

That is a decision, and needs the best expectation. Whether personalising pays is a claim, and is
left to the test in `forward.py`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.assign.draw.limits import Limits
from bankucb.campaign.assign.rollout import preferences_by_group
from bankucb.campaign.evaluate.campaign import Campaign
from bankucb.campaign.evaluate.estimation.intervals import Estimate, estimate
from bankucb.campaign.evaluate.estimation.targets import Target, value_of
from bankucb.campaign.evaluate.rules.forward import Forward, gain_over_single_arms, teaching_scores
from bankucb.campaign.evaluate.rules.lessons import Lesson, first_possible, follow, learn_lesson
from bankucb.campaign.evaluate.rules.readable import Rule, in_words, tidied
from bankucb.campaign.evaluate.rules.rolled_out import RolledOut, judge_rollout
from bankucb.campaign.evaluate.rules.tree_search import Split, leaf_numbers
from bankucb.campaign.evaluate.rules.within_limits import chances_within, limits_of
from bankucb.errors import InputError
from bankucb.logs.scores import Scores

NO_COSTS = "the budget needs the arms' costs, and this history has none"
TOO_TIGHT = "no list of that length can keep them"


@dataclass(frozen=True)
class ExpectedGain:
    """A learned rule's gain over the best single arm.

    The interval's lower end is that of the forward test, so it is above 0 only if the gain is
    shown. Its upper end is that of the rule on the rows which taught it.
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
    held_back: float  # the share of the people whom those would keep from the rule's arm
    rolled_out: RolledOut | None  # if the campaign is a rollout

    @property
    def kept(self) -> RolledOut | None:
        """The rollout, if the rule that it followed is still the one to follow."""
        return None if self.rolled_out is None or self.rolled_out.is_beaten else self.rolled_out

    @property
    def is_unproven(self) -> bool:
        """Whether a learned rule is recommended on its expectation alone."""
        return self.gain is not None and not self.gain.ends[0] > 0


def recommend(campaign: Campaign, forward: Forward, ranking: Ints) -> Recommendation:
    """Return what is expected to earn most. `ranking` has the single arms, from the leader on."""
    scores, limits = campaign.scores, limits_of(campaign)
    rolled_out = judge_rollout(campaign, forward, limits)
    lesson, expected, gain = Lesson(int(ranking[0]), ranking), scores.values, None
    if rolled_out is not None and not rolled_out.is_beaten:
        lesson = rolled_out.lesson
    elif learned := _rule_worth_following(campaign, forward, ranking):
        lesson, expected, gain = learned

    lesson = replace(lesson, tree=tidied(lesson.tree, campaign.features))
    rule = in_words(lesson, campaign.features, campaign.names, expected, scores.available)
    rows = np.arange(len(scores.log))
    choice = follow(lesson, campaign.features, rows, scores.available)
    value = _centred_on(estimate(scores, value_of(scores, choice)), expected[rows, choice].mean())
    limited, held_back = None, 0.0
    if limits is not None:
        limited, held_back = _within_limits(campaign, limits, lesson, rule, expected)
    return Recommendation(rule, lesson.ranking, value, gain, limited, held_back, rolled_out)


def _rule_worth_following(
    campaign: Campaign, forward: Forward, ranking: Ints
) -> tuple[Lesson, Floats, ExpectedGain] | None:
    """Return the tree learned from all the rows, its expected scores (n, K), and its gain.

    Returns None unless it is expected or shown to beat every single arm.
    """
    scores, features, tested = campaign.scores, campaign.features, forward.rule_gain
    if tested is None or tested.closest.why_not:  # too thin to say how sure a rule would be
        return None
    rows = np.arange(len(scores.log))
    teaching = teaching_scores(scores)
    lesson = learn_lesson(teaching, scores, features, rows >= 0, campaign.retired, ranking)
    if not isinstance(lesson.tree, Split):
        return None
    expected = _expected_scores(campaign, lesson, teaching)
    choice = follow(lesson, features, rows, scores.available)
    fallback = first_possible(ranking, scores.available)
    best_single = max(
        expected[rows, np.where(scores.available[:, arm], arm, fallback)].mean()
        for arm in ranking.tolist()
        if arm not in campaign.retired
    )
    gain = float(expected[rows, choice].mean() - best_single)
    if not tested.is_shown and gain <= 1e-9 * np.ptp(scores.log.rewards):
        return None
    seen = gain_over_single_arms(scores, choice, fallback, campaign.retired)
    low = tested.interval()[0]
    gain = max(gain, low)
    high = float(np.nanmax([gain, seen.interval()[1], tested.interval()[1]]))
    return lesson, expected, ExpectedGain(Estimate(gain, rows=len(rows)), (low, high))


def _expected_scores(campaign: Campaign, lesson: Lesson, teaching: Floats) -> Floats:
    """Return (n, K): what each arm is expected to earn in each row's group, if it can be sent."""
    assert lesson.expected is not None
    taught, arms, of_wishes = lesson.expected.rows, lesson.expected.arms, lesson.expected.scores
    available, n_arms = campaign.scores.available, len(campaign.names)
    groups = leaf_numbers(lesson.tree, campaign.features, np.arange(len(available)))
    expected = np.tile(teaching.mean(axis=0), (len(available), 1))
    fallback = first_possible(lesson.ranking, available)
    for group in np.unique(groups[taught]):
        inside = groups[taught] == group
        # The learner scored an arm together with its stand-ins, for those who could not get it.
        rows = taught[inside]
        sent = np.where(available[rows][:, arms], arms, fallback[rows, None])
        mixes = np.array([np.bincount(column, minlength=n_arms) for column in sent.T]) / len(rows)
        usual = expected[rows[0]].copy()
        surplus = of_wishes[inside].mean(axis=0) - mixes @ usual
        expected[groups == group] = usual + np.linalg.lstsq(mixes, surplus, rcond=None)[0]
    return expected


def _within_limits(
    campaign: Campaign, limits: Limits, lesson: Lesson, rule: Rule, expected: Floats
) -> tuple[Estimate, float]:
    """Return the value of a rollout within the limits, and the share that they hold back."""
    if limits.budget is not None and limits.cost is None:
        return Estimate(why_not=NO_COSTS), 0.0
    scores, names = campaign.scores, campaign.names
    of_row = leaf_numbers(lesson.tree, campaign.features, np.arange(len(expected)))
    order = [names[arm] for arm in lesson.ranking]
    preferences = preferences_by_group(rule._groups, order, names)[of_row]
    try:
        chances = chances_within(limits, preferences)
    except InputError:
        return Estimate(why_not=TOO_TIGHT), 0.0
    found = estimate(scores, _value_of_chances(scores, chances))
    wishes = np.where(scores.available, preferences, -np.inf).argmax(axis=1)
    highest = 1 - limits.floor * (limits.allowed(len(wishes)).sum(axis=1) - 1)
    held_back = float(np.mean(highest - chances[np.arange(len(wishes)), wishes]))
    return _centred_on(found, (chances * expected).sum(axis=1).mean()), max(held_back, 0.0)


def _value_of_chances(scores: Scores, chances: Floats) -> Target:
    """Return the target of drawing each row's arm with these chances (n, K)."""
    rows = np.arange(len(chances))
    return Target(
        (chances * scores.values).sum(axis=1),
        (chances**2 * scores.inverses) @ scores.noise,
        chances[rows, scores.log.arms] * scores.weights,
        rows >= 0,
        arms=frozenset(np.flatnonzero(chances.any(axis=0)).tolist()),
    )


def _centred_on(seen: Estimate, expected: float) -> Estimate:
    """Return an estimate moved to its expectation, with the move counted as one more error."""
    if math.isnan(seen.value):
        return seen
    return replace(seen, value=float(expected), error=math.hypot(seen.error, seen.value - expected))
