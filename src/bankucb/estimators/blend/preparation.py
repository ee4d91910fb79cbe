"""Preparing a history: clipping outliers, taking out waves' levels, and dropping outdated waves."""

from dataclasses import replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.rounds import PreparedHistory, standardise
from bankucb.estimators.outliers import clip_outliers
from bankucb.estimators.trees.bins import Codes, fit_bins
from bankucb.estimators.trees.forest import propensities, reward_forest
from bankucb.estimators.waves import Observed, first_period_to_keep, period_levels


def prepare(
    contexts: Floats, arms: Ints, rewards: Floats, waves: Ints, n_arms: int, design: BlendDesign
) -> PreparedHistory:
    """Return the history ready for fitting: standardised, and with each period's shift in reward.

    A period is one or more waves. If `design` allows, outliers are clipped, and early periods are
    dropped where later ones contradict them about the best arm.
    """
    clipped = clip_outliers(rewards, arms) if design.clips else rewards
    start = 0
    while True:
        past = standardise(contexts[start:], arms[start:], clipped[start:], waves[start:], n_arms)
        levels, first_period = _compare_periods(past, past.codes, design)
        if levels.any() or first_period:
            past, levels, first_period = _compare_with_local_model(past, design)
        if not first_period:
            outliers = np.flatnonzero(clipped != rewards)
            return replace(past.with_levels(levels), n_dropped=start, clipped_rounds=outliers)
        start += int(np.searchsorted(past.rounds.periods, first_period))


def _compare_with_local_model(
    past: PreparedHistory, design: BlendDesign
) -> tuple[PreparedHistory, Floats, int]:
    """Check again for changes over time, with the kriging model's gaps between arms as features.

    A policy may choose its people by a pattern that trees cannot see, such as a slanted boundary.
    To the trees, its progress then looks like a change in the world. Return the history with new
    propensities, how much higher each period's rewards ran, and the first period that later ones do
    not contradict.
    """
    past = past.with_local(past.tune())
    assert past.local_estimates is not None
    gaps = past.local_estimates - past.local_estimates.mean(axis=1, keepdims=True)
    codes = np.vstack([past.codes, fit_bins(gaps, np.arange(past.n_arms))(gaps)])
    past = replace(past, propensities=propensities(codes, past.sample.arms, past.n_arms))
    return past, *_compare_periods(past, codes, design)


def _compare_periods(
    past: PreparedHistory, codes: Codes, design: BlendDesign
) -> tuple[Floats, int]:
    """Return how much higher each period's rewards ran, and the first period that is not outdated.

    A period is one or more waves. It is outdated if later ones contradict it about the best arm.
    """
    arms, rewards, periods = past.sample.arms, past.sample.rewards, past.sample.periods
    levels = np.zeros(periods[-1] + 1)
    if len(levels) == 1:
        return levels, 0
    forest = reward_forest(codes, arms, rewards, past.n_arms)
    # Levels that are left in shape the trees, so a second pass finds a little more.
    for _ in range(2 if design.levels else 0):
        found = period_levels(forest, past.propensities, arms, rewards, periods)
        if not found.any():
            break
        levels += found - found[past.rounds.periods].mean()
        rewards = past.sample.rewards - levels[periods]
        forest = reward_forest(codes, arms, rewards, past.n_arms)
    observed = Observed(arms, rewards, periods, forest.held_out, past.propensities)
    return levels, first_period_to_keep(codes, observed) if design.drops_contradicted else 0
