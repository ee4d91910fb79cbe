"""The rule for when a policy with a costly model tunes and fits it again."""

import math

import numpy as np

from bankucb._support.arrays import Floats, Ints

RETUNE_GROWTH = 1.25  # retune once the history has grown by this factor
RETUNE_RANGE_GROWTH = 2.0  # retune once the range of the rewards has grown by this factor
REFIT_ARM_GROWTH = 1.5  # refit once any one arm's plays have grown by this factor
REFIT_BATCH = 50  # refit after any update with this many rows


class Refits:
    """A record of when to refit, which spaces fits so that one-row updates cost a bounded amount.

    It only records which rounds the next fit covers, so the timing of that fit changes no result.
    """

    def __init__(self, n_arms: int, growth: float) -> None:
        self.plays = np.zeros(n_arms, np.int64)
        self.tuned_rounds = self.fitted_rounds = 0
        self._growth, self._fitted_plays = growth, self.plays.copy()
        self._lowest_reward, self._highest_reward, self._tuned_range = math.inf, -math.inf, 0.0

    def record(self, arms: Ints, rewards: Floats) -> tuple[bool, bool]:
        """Count a batch, and return whether to tune the model again and whether to refit it."""
        self.plays += np.bincount(arms, minlength=len(self.plays))
        n_rounds = int(self.plays.sum())
        self._lowest_reward = min(self._lowest_reward, float(rewards.min()))
        self._highest_reward = max(self._highest_reward, float(rewards.max()))
        reward_range = self._highest_reward - self._lowest_reward
        retune = (
            n_rounds >= RETUNE_GROWTH * self.tuned_rounds
            or reward_range > RETUNE_RANGE_GROWTH * self._tuned_range
        )
        refit = (
            retune
            or len(arms) >= REFIT_BATCH
            or n_rounds >= self._growth * self.fitted_rounds
            or bool((self.plays > REFIT_ARM_GROWTH * self._fitted_plays).any())
        )
        if retune:
            self.tuned_rounds, self._tuned_range = n_rounds, reward_range
        if refit:
            self.fitted_rounds, self._fitted_plays = n_rounds, self.plays.copy()
        return retune, refit
