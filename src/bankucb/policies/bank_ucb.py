"""BaNk-UCB (Arya, arXiv 2505.10498): confidence bounds from an adaptive number of neighbours."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import SettingError, check_choice, check_number
from bankucb.neighbors.approximate.spot_check import SpotCheck
from bankucb.neighbors.base import Neighborhoods
from bankucb.neighbors.settings import parse_index
from bankucb.policies.shared.scoring import Explanation, PolicyTags, ScoringPolicy

if TYPE_CHECKING:
    from bankucb.neighbors.arm_index import ArmIndex


def neighbor_budget(t: int, lipschitz: float) -> float:
    """Return ln t / L², the limit on j * r_j**2 that sets how many neighbours BaNk-UCB averages.

    r_j is the distance to the j-th nearest round. This equals the paper's rule for choosing k, L *
    r_j <= sqrt(ln t / j), where L is `lipschitz`.
    """
    squared = lipschitz * lipschitz
    return math.log(t) / squared if squared else math.inf


def noise_bound(k: Ints, t: int, dim: int, n_arms: int, sigma: float) -> Floats:
    """Return the paper's xi: how far noise may move the mean of k >= 1 rewards, after t rounds."""
    level = math.log(dim) + math.log(n_arms) + (2 * dim + 3) * math.log(t)
    return sigma * np.sqrt(2 * level / k)


class BaNkUCB(ScoringPolicy):
    """A contextual bandit that plays the arm with the best optimistic estimate from nearby rounds.

    This is the policy of Arya (arXiv 2505.10498). An arm's score is the mean of its k nearest
    rewards + bonus * (xi + lipschitz * r_k), where k balances the noise xi against the distance
    r_k. Distances are Euclidean, so scale the features first.

    Args:
        n_arms: How many actions there are.
        lipschitz: How fast a mean reward may change with distance. Larger means fewer neighbours.
        sigma: The noise level of the rewards: 0.5 suits rewards of 0 or 1.
        index: "exact", "nndescent", "auto", or a mapping of `name` and the settings in
            conf/index/nndescent.yaml.
        seed: Fixes the breaking of ties, and the approximate index.
        bonus: Multiplies the optimism; 0 is greedy.
        arm_ties: Who wins among equal scores: "random" or "first".
        distance_ties: Which of equally distant rounds is nearer: "earlier" or "later".
        n_jobs: Threads for a large batch of exact queries (-1: all cores). They change no result.

    Example:
        >>> import numpy as np
        >>> policy = BaNkUCB(n_arms=2, sigma=0.1, seed=0)
        >>> contexts = np.linspace(-1, 1, 400)[:, None]
        >>> arms = policy.select(contexts)  # uniform, as nothing is known yet
        >>> policy.update(contexts, arms, rewards=np.where(arms, 1, -1) * contexts[:, 0])
        >>> policy.select([[-0.8], [0.8]])
        array([0, 1])
    """

    policy_tags = PolicyTags(pools_waves=True)

    def __init__(
        self,
        n_arms: int,
        lipschitz: float = 1.0,
        sigma: float = 0.5,
        index: str | Mapping[str, Any] = "auto",
        seed: int | None = None,
        *,
        bonus: float = 1.0,
        arm_ties: str = "random",
        distance_ties: str = "earlier",
        n_jobs: int = 1,
    ) -> None:
        super().__init__(n_arms, seed)
        self.lipschitz = check_number("lipschitz", lipschitz, above=True)
        self.sigma = check_number("sigma", sigma)
        self.bonus = check_number("bonus", bonus)
        self.arm_ties = check_choice("arm_ties", arm_ties, ("random", "first"))
        self.distance_ties = check_choice("distance_ties", distance_ties, ("earlier", "later"))
        self.n_jobs = _check_n_jobs(n_jobs)
        self._search_settings = parse_index(index)
        checked = asdict(self._search_settings)
        self.index = index if isinstance(index, str) else {key: checked[key] for key in index}
        self._spot_check = SpotCheck()

    @cached_property
    def _indexes(self) -> list["ArmIndex"]:
        from bankucb.neighbors.arm_index import new_indexes  # Numba is slow to import

        return new_indexes(self.n_arms, self._search_settings, self.seed, self.n_jobs)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        if self.distance_ties == "later":
            # An index prefers what it was given first, so start again from the newest round.
            past = self.history
            contexts, arms, rewards = past.contexts[::-1], past.arms[::-1], past.rewards[::-1]
            vars(self).pop("_indexes", None)
        for arm, index in enumerate(self._indexes):
            if len(rows := np.flatnonzero(arms == arm)):
                index.add(contexts[rows], rewards[rows])

    def _explain(self, contexts: Floats) -> Explanation:
        budget = neighbor_budget(len(self.history), self.lipschitz)
        return self._score([index.query(contexts, budget) for index in self._indexes])

    def _select(self, contexts: Floats) -> Ints:
        if not len(self.history) or not self._is_approximate():
            return super()._select(contexts)
        budget = neighbor_budget(len(self.history), self.lipschitz)
        searches = [index.search(contexts, budget) for index in self._indexes]
        arms = self._pick(self._score([search.found for search in searches]).ucb)
        by_exact = np.array([search.by_exact for search in searches])
        if len(sample := self._spot_check.count(by_exact, self._search_settings.audit_every)):
            self._check_against_exact(contexts[sample], arms[sample], budget)
        return arms

    def _ranked(self, scores: Floats) -> Floats:
        return np.eye(self.n_arms)[scores.argmax(axis=1)] if self.arm_ties == "first" else scores

    def _is_approximate(self) -> bool:
        """Return whether approximate search was asked for, or is in use for any arm."""
        is_asked_for = self._search_settings.name == "nndescent"
        return is_asked_for or any(index.uses_graph for index in self._indexes)

    def _check_against_exact(self, contexts: Floats, arms: Ints, budget: float) -> None:
        """Repeat these decisions with exact search, and record how well the two agree."""
        truths = [index.exact.query(contexts, budget) for index in self._indexes]
        self._spot_check.check_decisions(arms, self._score(truths).ucb)
        for index, truth in zip(self._indexes, truths, strict=True):
            n_found = index.search(contexts, budget, truth.squared_radius).n_true
            self._spot_check.check_neighbors(n_found, truth.k)

    def _score(self, by_arm: Sequence[Neighborhoods]) -> Explanation:
        """Return every arm's mean, uncertainty and UCB, from its past rounds nearest each row."""
        t, dim = self.history.contexts.shape
        k = np.array([found.k for found in by_arm]).T
        divisor = np.maximum(k, 1)
        mean = np.array([found.reward_sum for found in by_arm]).T / divisor
        radius = np.sqrt([found.squared_radius for found in by_arm]).T
        uncertainty = noise_bound(divisor, t, dim, self.n_arms, self.sigma)
        uncertainty += self.lipschitz * radius
        ucb = mean + self.bonus * uncertainty
        if (unknown := k == 0).any():
            mean[unknown] = np.nan
            radius[unknown] = uncertainty[unknown] = ucb[unknown] = np.inf
        return Explanation(k, mean, radius, uncertainty, ucb)

    def precompile(self) -> None:
        from bankucb.neighbors.arm_index import warm_up

        warm_up(self._search_settings.name)

    def replicate_measures(self) -> dict[str, float]:
        return self._spot_check.figures()

    def _batch_state(self) -> dict[str, np.ndarray]:
        return {"audit": np.array(astuple(self._spot_check), np.int64)}

    def _restore_batch_state(self, state: dict[str, np.ndarray]) -> None:
        self._spot_check = SpotCheck(*state["audit"].tolist())


def _check_n_jobs(n_jobs: Any) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise SettingError(
            f"n_jobs must be a whole number of threads, or -1 for all cores, not {n_jobs!r}."
        )
    return int(n_jobs)
