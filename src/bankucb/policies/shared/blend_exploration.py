"""How AutoBandit explores: each arm gets the largest odds that any of four reasons gives it."""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.model import Blend, Estimates
from bankucb.policies.shared.exploration import as_chances, inverse_gap_odds, thompson_odds

MOST_RECHECKS = 0.05  # as a share of a wave
RECHECK_REACH = 3.0  # the lag, in falls of the level, up to which an arm is worth a recheck


def blend_chances(blend: Blend, found: Estimates, design: BlendDesign) -> Floats:
    lag, plays = found.mean.max(axis=1, keepdims=True) - found.mean, blend.past.plays
    impersonal = blend.weights.of_gaps.get("means", 0.0)

    # It may be the best for everyone.
    errors = blend.means.gap_errors() * np.sqrt(min(blend.noise / blend.means.noise, 1))
    errors *= design.thompson * min(2 * impersonal, 1) ** design.tp
    odds = thompson_odds(lag, errors[found.mean.argmax(axis=1)])
    # It may be the best for such people. With one winner a round, a miss teaches that for free.
    if design.trials and "one_winner" not in blend.weights.of_gaps:
        trials = design.trials * (1 - impersonal) ** design.lp
        rate = trials * len(plays) / plays.sum() + 1 / (1 + plays)
        odds = np.fmax(odds, inverse_gap_odds(lag, found.local_error, rate))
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
