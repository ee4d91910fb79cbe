"""How AutoBandit explores: each arm gets the largest odds that any of four reasons gives it."""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.model import Blend, Estimates
from bankucb.policies.shared.exploration import as_chances, inverse_gap_odds, thompson_odds

LEAST_LOCAL_ODDS = 0.1  # that all arms together may get from an untrusted local model
MOST_RECHECKS = 0.05  # as a share of a wave
RECHECK_REACH = 3.0  # the lag, in falls of the level, up to which an arm is worth a recheck


def blend_chances(blend: Blend, found: Estimates, design: BlendDesign) -> Floats:
    lag, plays = found.mean.max(axis=1, keepdims=True) - found.mean, blend.past.plays
    impersonal = blend.weights.of_gaps.get("means", 0.0)

    # It may be the best for everyone.
    errors = blend.means.gap_errors() * np.sqrt(min(blend.noise / blend.means.noise, 1))
    errors *= design.thompson * np.sqrt(min(2 * impersonal, 1))
    odds = thompson_odds(lag, errors[found.mean.argmax(axis=1)])
    # It may be the best for such people. With one winner a round, a miss teaches that for free.
    if design.trials and "one_winner" not in blend.weights.of_gaps:
        rate = design.trials * (1 - impersonal) * len(plays) / plays.sum() + 1 / (1 + plays)
        local = inverse_gap_odds(lag, found.local_error * np.sqrt(1 - impersonal), rate)
        local[lag == 0] = 0
        # These rest on the local model's error bars, so they go only as far as it is trusted.
        most = LEAST_LOCAL_ODDS + 2 * blend.weights.of_gaps.get("local", 0.0)
        odds = np.maximum(odds, local * most / np.maximum(local.sum(axis=1, keepdims=True), most))
    # It was kept from such people, or it may have held up while the leader fell.
    odds = np.maximum(odds, found.untried)
    return as_chances(np.maximum(odds, _recheck_odds(blend, lag, design.rechecks)), lag, plays)


def _recheck_odds(blend: Blend, lag: Floats, rechecks: float) -> Floats | float:
    """Without rounds of other arms, a leader that has worn off looks just like a bad season."""
    rounds = blend.past.rounds
    fall = rounds.levels.max() - rounds.levels[-1]
    if not fall:
        return 0.0
    latest = len(rounds.periods) - np.searchsorted(rounds.periods, rounds.periods[-1])
    share = min(rechecks / latest, MOST_RECHECKS) / max(blend.past.n_arms - 1, 1)
    return share * np.exp(-((lag / (RECHECK_REACH * fall)) ** 2) / 2)
