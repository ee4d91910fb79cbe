"""Gaps between arms, with each wave weighted by what it can tell (Hadad et al. 2021).

A wave in which one of two arms was rare says little about their gap. Its rows count by 1 / √v,
where v is its mean of 1 / e(a) + 1 / e(b). The weights are the same for all of a wave's rows:
weights by row would change who is measured.
"""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.campaign.estimation.intervals import Estimate, estimate
from bankucb.campaign.estimation.targets import difference
from bankucb.logs.log import group_means, rows_by_group
from bankucb.logs.scores import Scores

_MIN_WEIGHT_RATIO = 1.1  # weights within this ratio of each other are not worth a second estimate


@dataclass(frozen=True, eq=False)
class WeightedGaps:
    """The gaps between all pairs of arms, with each wave weighted by its precision."""

    scores: Scores
    leads: Floats  # (K, K): the lead of each arm over each other arm

    @classmethod
    def of(cls, scores: Scores) -> "WeightedGaps | None":
        """Return the gaps in mean reward between arms, with each wave weighted by its precision.

        Return None if the waves weigh alike, as in a plain trial.
        """
        if not scores.log.waves.any():
            return None
        total, weight, lowest, highest = np.zeros((4, scores.log.n_arms, scores.log.n_arms))
        lowest += np.inf
        for rows in rows_by_group(scores.log.waves).values():
            could = scores.available[rows].astype(float)
            sums, shared = (scores.values[rows] * could).T @ could, could.T @ could
            inverses = scores.inverses[rows].T @ could
            weights = np.sqrt(shared / np.maximum(inverses + inverses.T, 1e-300))
            total += weights * (sums - sums.T)
            weight += weights * shared
            lowest = np.where(shared > 0, np.minimum(lowest, weights), lowest)
            highest = np.maximum(highest, weights)
        if not np.triu(highest > _MIN_WEIGHT_RATIO * lowest, 1).any():
            return None
        return cls(scores, total / np.maximum(weight, 1e-300))

    def lead(self, arm: int, versus: int) -> Estimate:
        """Return the weighted estimate of how far `arm` is ahead of `versus`."""
        scores, target = self.scores, difference(self.scores, arm, versus)
        waves, both = scores.log.waves, target.rows
        inverses = (scores.inverses[:, arm] + scores.inverses[:, versus]) * both
        weights = group_means(waves, both.astype(float)) / np.maximum(
            group_means(waves, inverses), 1e-300
        )
        return estimate(scores, target.weighted(np.sqrt(weights)[waves]))
