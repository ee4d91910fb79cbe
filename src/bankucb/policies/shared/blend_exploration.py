"""How AutoBandit explores: each arm gets the largest odds that any reason to try it gives.

Odds are against the leading arm, as (rows, n_arms).
"""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.model import Blend, Estimates
from bankucb.policies.shared.exploration import as_chances, inverse_gap_odds, thompson_odds

MIN_LOCAL_ODDS = 0.1  # that all arms together may get from a local model with no weight
HALVING_MISSES = 30  # of an arm that has hardly won, which halve its odds
MAX_RECHECKS = 0.2  # the odds of all other arms together, were each as likely to lead as not
SURE = 6.0  # standard errors, beyond which the odds would overflow
MIN_NEGLECT = 0.05  # of an arm that is known as well as the leader
EVEN_PLAYS = 10  # for each unit of `exploration`


def blend_chances(
    blend: Blend, found: Estimates, design: BlendDesign, exploration: float
) -> Floats:
    """Return the probability of each arm in each row."""
    lag = found.mean.max(axis=1, keepdims=True) - found.mean
    odds = np.maximum(found.untried, _best_for_everyone(blend, lag, design.thompson))
    if design.trials and "one_winner" in blend.weights.of_gaps:
        odds = np.maximum(odds, _missing_winner(blend, found.mean))
    elif design.trials:
        odds = np.maximum(odds, _best_here(blend, lag, found, design.trials))
    odds = np.maximum(odds, _held_up(blend, lag, design.rechecks))
    odds = np.maximum(odds, _asked_for(blend, exploration))
    return as_chances(odds, lag, blend.past.plays)


def _best_for_everyone(blend: Blend, lag: Floats, width: float) -> Floats:
    """Thompson sampling on the arms' means, as far as those decide."""
    impersonal = blend.weights.of_gaps.get("means", 0.0)
    narrowing = min(blend.noise / blend.means.noise, 1) * min(2 * impersonal, 1)
    errors = width * np.sqrt(narrowing) * blend.means.gap_errors()
    return thompson_odds(lag, errors[lag.argmin(axis=1)])


def _best_here(blend: Blend, lag: Floats, found: Estimates, trials: float) -> Floats:
    """AutoKNN's law, as far as the features decide and the local model or the line is trusted."""
    plays, weights = blend.past.plays, blend.weights.of_gaps
    personal: Floats | float = max(1 - weights.get("means", 0.0) - weights.get("line", 0.0), 0)
    error = np.sqrt(personal) * found.local_error
    if found.line_variance is not None:
        of_line = weights["line"] * _neglect(lag, found.line_variance)
        personal, error = personal + of_line, np.sqrt(error**2 + of_line * found.line_variance)
    rate = personal * trials * len(plays) / plays.sum() + 1 / (1 + plays)
    odds = np.where(lag > 0, inverse_gap_odds(lag, error, rate), 0)
    return _capped(odds, MIN_LOCAL_ODDS + 2 * weights.get("local", 0.0))


def _neglect(lag: Floats, variance: Floats) -> Floats:
    """Return the share of each arm's variance that is worth exploring where the rewards are linear.

    An arm's rounds on some people then speak for the others, so greedy play learns enough. That
    fails where an arm is far less known than the leader, as in a category in which it began badly.
    """
    of_leader = np.take_along_axis(variance, lag.argmin(axis=1, keepdims=True), axis=1)
    known = np.minimum(of_leader / (variance + 1e-24), 1)
    return np.maximum((1 - known) ** 2, MIN_NEGLECT)


def _missing_winner(blend: Blend, mean: Floats) -> Floats:
    """Where the leader often misses, the winner may be an arm that has hardly won so far.

    Other arms need no exploring: with one winner a round, a miss of the leader speaks for them.
    """
    past, rounds = blend.past, blend.past.rounds
    low, high = rounds.rewards.min(), rounds.rewards.max()
    wins = np.bincount(rounds.arms, rounds.rewards > low, past.n_arms)
    novelty = 1 / (1 + wins) ** 2 / (1 + ((past.plays - wins) / HALVING_MISSES) ** 2)
    hits = np.clip((mean.max(axis=1, keepdims=True) - low) / (high - low), 0.2, 1)
    return _capped(novelty * (1 / hits - 1) ** 2, 1.0)


def _held_up(blend: Blend, lag: Floats, rechecks: float) -> Floats | float:
    """Without rounds of other arms, a leader that has worn off looks just like a bad season.

    So they get enough rounds to tell, times the odds that they lead, going by those since the fall.
    """
    fall, periods = blend.fall, blend.past.rounds.periods
    if fall is None:
        return 0.0
    latest = len(periods) - np.searchsorted(periods, periods[-1])
    share = min(rechecks / fall.size**2 / latest, MAX_RECHECKS / max(lag.shape[1] - 1, 1))
    lag, error = fall.lags_now(lag)
    return np.minimum(share * thompson_odds(np.maximum(lag, -SURE * error), error), 1)


def _asked_for(blend: Blend, exploration: float) -> Floats:
    """Return odds that no estimate can lower, since a jackpot not yet seen leaves no trace in one.

    They are even until an arm has had so many plays where it looks worse, and then fall with the
    square of those plays. So the plays never end, but grow only as the cube root of the rounds.
    """
    return np.minimum(EVEN_PLAYS * exploration / (1 + blend.plays_behind), 1) ** 2


def _capped(odds: Floats, most: float) -> Floats:
    """Scaled down in the rows where they sum to more."""
    return odds * most / np.maximum(odds.sum(axis=1, keepdims=True), most)
