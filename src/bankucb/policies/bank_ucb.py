"""BaNk-UCB (Arya, arXiv 2505.10498): upper confidence bounds from an adaptive number of neighbours."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bankucb.arrays import Floats, Ints
from bankucb.errors import check_number
from bankucb.neighbors.base import Index
from bankucb.neighbors.settings import parse_index
from bankucb.policies.scoring import Explanation, ScoringPolicy


class BaNkUCB(ScoringPolicy):
    def __init__(
        self,
        n_arms: int,
        lipschitz: float = 1.0,
        sigma: float = 0.5,
        index: str | Mapping[str, Any] = "auto",
        seed: int | None = None,
        *,
        bonus: float = 1.0,
        n_jobs: int = 1,
    ) -> None:
        super().__init__(n_arms, seed)
        self.lipschitz = check_number("lipschitz", lipschitz, above=True)
        self.sigma = check_number("sigma", sigma)
        self.bonus = check_number("bonus", bonus)
        self.n_jobs = n_jobs
        self._settings = parse_index(index)
        self.index = index if isinstance(index, str) else dict(index)
        self._indexes: list[Index] = []

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        from bankucb.neighbors.exact import ExactIndex

        self._indexes = self._indexes or [ExactIndex() for _ in range(self.n_arms)]
        for arm, index in enumerate(self._indexes):
            index.add(contexts[arms == arm], rewards[arms == arm])

    def _explain(self, contexts: Floats) -> Explanation:
        t, dim = len(self.history), contexts.shape[1]
        found = [index.query(contexts, math.log(t) / self.lipschitz**2) for index in self._indexes]
        k = np.array([f.k for f in found]).T
        count = np.maximum(k, 1)
        mean = np.array([f.reward_sum for f in found]).T / count
        radius = np.sqrt(np.array([f.squared_radius for f in found]).T)
        level = math.log(dim * self.n_arms) + (2 * dim + 3) * math.log(t)
        uncertainty = self.sigma * np.sqrt(2 * level / count) + self.lipschitz * radius
        ucb = mean + self.bonus * uncertainty
        mean[k == 0] = np.nan
        radius[k == 0] = uncertainty[k == 0] = ucb[k == 0] = np.inf
        return Explanation(k, mean, radius, uncertainty, ucb)
