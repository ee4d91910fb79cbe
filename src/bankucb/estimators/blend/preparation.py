"""Taming a history's wild rewards, taking out its waves' levels, and dropping what is outdated."""

from dataclasses import replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.rounds import Prepared, standardise
from bankucb.estimators.outliers import tamed
from bankucb.estimators.trees.bins import Codes, fit_bins
from bankucb.estimators.trees.forest import propensities, reward_forest
from bankucb.estimators.waves import Observed, first_period_to_keep, period_levels


def prepare(
    contexts: Floats, arms: Ints, rewards: Floats, waves: Ints, n_arms: int, design: BlendDesign
) -> Prepared:
    tame = tamed(rewards, arms) if design.clips else rewards
    start = 0
    while True:
        past = standardise(contexts[start:], arms[start:], tame[start:], waves[start:], n_arms)
        levels, first_period = _compare_periods(past, past.codes, design)
        if levels.any() or first_period:
            past, levels, first_period = _look_again(past, design)
        if not first_period:
            wild = np.flatnonzero(tame != rewards)
            return replace(past.with_levels(levels), n_dropped=start, tamed=wild)
        start += int(np.searchsorted(past.rounds.periods, first_period))


def _look_again(past: Prepared, design: BlendDesign) -> tuple[Prepared, Floats, int]:
    """Compare the periods with the local model's gaps between the arms as further features.

    A policy may choose its people by a pattern that trees cannot see, such as a slanted boundary.
    To the trees, its progress then looks like a change in the world.
    """
    past = past.with_local(past.tune())
    assert past.of_local is not None
    gaps = past.of_local - past.of_local.mean(axis=1, keepdims=True)
    codes = np.vstack([past.codes, fit_bins(gaps, np.arange(past.n_arms))(gaps)])
    past = replace(past, propensities=propensities(codes, past.sample.arms, past.n_arms))
    return past, *_compare_periods(past, codes, design)


def _compare_periods(past: Prepared, codes: Codes, design: BlendDesign) -> tuple[Floats, int]:
    """The periods' levels, and the first period that later ones do not contradict."""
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
    return levels, first_period_to_keep(codes, observed) if design.fades else 0
