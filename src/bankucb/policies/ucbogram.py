"""UCBogram (Rigollet and Zeevi, 2010): UCB1 in each of a fixed set of bins."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import check_integer, check_number
from bankucb.policies.shared.bins import BinTable, as_bounds, even_bin_keys, tally
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy


class UCBogram(ScoringPolicy):
    """A policy that cuts the contexts into equal bins, and runs UCB1 in each.

    UCB = mean + sqrt(exploration · ln(the bin's visits) / the arm's plays there).
    """

    def __init__(
        self,
        n_arms: int,
        bounds: ArrayLike,
        horizon: int,
        *,
        per_axis: int | None = None,
        exploration: float = 2.0,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, seed)
        self.bounds = as_bounds(bounds)
        self.horizon = check_integer("horizon", horizon, 1)
        self._dim = self.bounds.shape[1]
        if per_axis is None:
            per_axis = round((horizon / max(math.log(horizon), 1)) ** (1 / (2 + self._dim)))
        self.per_axis = check_integer("per_axis", per_axis, 1)
        self.exploration = check_number("exploration", exploration)
        self._totals = BinTable(np.empty(0), np.empty((0, 2, self.n_arms)))

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        keys = even_bin_keys(contexts, self.bounds, self.per_axis)
        self._totals = self._totals.plus(tally(keys, arms, rewards, self.n_arms)[0])

    def _explain(self, contexts: Floats) -> Explanation:
        totals = self._totals.lookup(even_bin_keys(contexts, self.bounds, self.per_axis), 0)
        played = totals[:, 0] > 0
        plays = np.where(played, totals[:, 0], np.nan)
        visits = np.maximum(totals[:, 0].sum(axis=1, keepdims=True), 1)
        mean = totals[:, 1] / plays
        bonus = np.where(played, np.sqrt(self.exploration * np.log(visits) / plays), np.inf)
        diagonal = np.linalg.norm(self.bounds[1] - self.bounds[0]) / self.per_axis
        radius, ucb = np.where(played, diagonal, np.inf), np.where(played, mean + bonus, np.inf)
        return Explanation(totals[:, 0].astype(np.int64), mean, radius, bonus, ucb)
