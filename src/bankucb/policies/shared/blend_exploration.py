"""How AutoBandit explores: each arm gets the largest odds that any reason to try it gives.

Odds are an arm's probability over that of the row's leading arm, as (rows, n_arms). An arm's `lag`
is how far its estimate is below the leader's.
"""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.model import Blend, Estimates
from bankucb.policies.shared.exploration import as_chances, inverse_gap_odds, thompson_odds

MIN_LOCAL_ODDS = 0.1  # the cap on all arms' odds together, where the local model has no weight
HALVING_MISSES = 30  # this many misses halve the odds of an arm that has seldom won
MAX_RECHECK_ODDS = 0.2  # the cap on all other arms' odds together, at even odds that each leads
MAX_Z = 6.0  # beyond this many standard errors, the odds would overflow
MIN_EXPLORED_SHARE = 0.05  # the share explored for an arm that is known as well as the leader
EVEN_PLAYS = 10  # the plays at even odds that each unit of `exploration` gives


def blend_chances(
    blend: Blend, estimates: Estimates, design: BlendDesign, exploration: float
) -> Floats:
    """Return the probability that AutoBandit plays each arm in each row.

    An arm's odds against the leading arm are the largest that any reason to explore it gives.
    """
    lag = estimates.mean.max(axis=1, keepdims=True) - estimates.mean
    odds = np.maximum(estimates.untried, _overall_mean_odds(blend, lag, design.thompson))
    if design.trials and "one_winner" in blend.weights.for_gaps:
        odds = np.maximum(odds, _unseen_winner_odds(blend, estimates.mean))
    elif design.trials:
        odds = np.maximum(odds, _personal_odds(blend, lag, estimates, design.trials))
    odds = np.maximum(odds, _recheck_odds(blend, lag, design.rechecks))
    odds = np.maximum(odds, _requested_odds(blend, exploration))
    return as_chances(odds, lag, blend.past.plays)


def _overall_mean_odds(blend: Blend, lag: Floats, width: float) -> Floats:
    """Return each arm's odds against the leader, by Thompson sampling on the arms' overall means.

    `lag` is how far each arm's estimate is below the leader's. The posterior narrows if the blend
    of estimators predicts better than those means, or gives them less than half of its weight.
    """
    means_weight = blend.weights.for_gaps.get("means", 0.0)
    narrowing = min(blend.noise / blend.means.noise, 1) * min(2 * means_weight, 1)
    errors = width * np.sqrt(narrowing) * blend.means.gap_errors()
    return thompson_odds(lag, errors[lag.argmin(axis=1)])


def _personal_odds(blend: Blend, lag: Floats, estimates: Estimates, trials: float) -> Floats:
    """Return each arm's odds against the leader, for exploring where it may be best for a person.

    They are inverse-gap odds, as in AutoKNN. They shrink unless the features decide the best arm,
    and the kriging model or the linear regression has weight in the blend.
    """
    plays, weights = blend.past.plays, blend.weights.for_gaps
    personal: Floats | float = max(1 - weights.get("means", 0.0) - weights.get("line", 0.0), 0)
    error = np.sqrt(personal) * estimates.local_error
    if estimates.line_variance is not None:
        line_share = weights["line"] * _share_to_explore(lag, estimates.line_variance)
        personal = personal + line_share
        error = np.sqrt(error**2 + line_share * estimates.line_variance)
    rate = personal * trials * len(plays) / plays.sum() + 1 / (1 + plays)
    odds = np.where(lag > 0, inverse_gap_odds(lag, error, rate), 0)
    return _capped(odds, MIN_LOCAL_ODDS + 2 * weights.get("local", 0.0))


def _share_to_explore(lag: Floats, variance: Floats) -> Floats:
    """Return the share of each arm's variance that should drive exploration, if rewards are linear.

    It is small for an arm that is known as well as the leader: its rounds on some people also
    predict the others, so greedy play learns enough. It nears 1 where an arm is far less known than
    the leader, as in a category in which it began badly.
    """
    leader_variance = np.take_along_axis(variance, lag.argmin(axis=1, keepdims=True), axis=1)
    known = np.minimum(leader_variance / (variance + 1e-24), 1)
    return np.maximum((1 - known) ** 2, MIN_EXPLORED_SHARE)


def _unseen_winner_odds(blend: Blend, mean: Floats) -> Floats:
    """Return odds for arms that have seldom won, in rows where the leader often misses.

    The winner there may be such an arm. Other arms need no exploring: with one winner in each
    round, a miss of the leader is evidence for them.
    """
    past, rounds = blend.past, blend.past.rounds
    low, high = rounds.rewards.min(), rounds.rewards.max()
    wins = np.bincount(rounds.arms, rounds.rewards > low, past.n_arms)
    novelty = 1 / (1 + wins) ** 2 / (1 + ((past.plays - wins) / HALVING_MISSES) ** 2)
    hits = np.clip((mean.max(axis=1, keepdims=True) - low) / (high - low), 0.2, 1)
    return _capped(novelty * (1 / hits - 1) ** 2, 1.0)


def _recheck_odds(blend: Blend, lag: Floats, rechecks: float) -> Floats | float:
    """Return each arm's odds against the leader, for trying it again after all rewards have fallen.

    Without rounds of other arms, a leader that has worn off looks just like a bad season. So they
    get enough rounds to tell, times the odds that they lead, judging by the rounds since the fall.
    """
    fall, periods = blend.fall, blend.past.rounds.periods
    if fall is None:
        return 0.0
    latest = len(periods) - np.searchsorted(periods, periods[-1])
    share = min(rechecks / fall.size**2 / latest, MAX_RECHECK_ODDS / max(lag.shape[1] - 1, 1))
    lag, error = fall.lags_now(lag)
    return np.minimum(share * thompson_odds(np.maximum(lag, -MAX_Z * error), error), 1)


def _requested_odds(blend: Blend, exploration: float) -> Floats:
    """Return the odds that the user's `exploration` setting asks for.

    No estimate can lower them, since a jackpot not yet seen leaves no trace in an estimate. They
    are even until an arm has had EVEN_PLAYS × `exploration` plays where it looks worse, and then
    fall with the square of those plays. So the plays never end, but grow only as the cube root of
    the rounds.
    """
    return np.minimum(EVEN_PLAYS * exploration / (1 + blend.plays_behind), 1) ** 2


def _capped(odds: Floats, max_total: float) -> Floats:
    """Return the odds, scaled down in the rows where they sum to more than `max_total`."""
    return odds * max_total / np.maximum(odds.sum(axis=1, keepdims=True), max_total)
