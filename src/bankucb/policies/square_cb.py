"""SquareCB (Foster and Rakhlin, 2020): inverse-gap weighting of trees' estimates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import check_choice, check_number
from bankucb.policies.boosted_trees import BoostedTrees
from bankucb.policies.extra_trees import ExtraTrees
from bankucb.policies.shared.exploration import draw_arms
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy

MODELS = {"extra": ExtraTrees, "boosted": BoostedTrees}


class SquareCB(ScoringPolicy):
    """A policy that plays an arm whose estimate is Δ below the best with chance 1 / (K + γ·Δ).

    The best arm has the rest. After t rounds γ = `greed`·√(K·t), and Δ is a share of the
    range of the rewards so far.

    Args:
        model: Whose estimates: "extra" for `ExtraTrees`, or "boosted" for `BoostedTrees`.
        greed: The larger it is, the less the policy explores.

    Example:
        >>> import numpy as np
        >>> policy = SquareCB(n_arms=2, seed=0)
        >>> ages, arms = np.linspace(20, 80, 400)[:, None], np.arange(400) % 2
        >>> policy.update(ages, arms, rewards=arms == (abs(ages[:, 0] - 50) < 12))
        >>> policy.probabilities([[25], [50], [75]]).argmax(axis=1)
        array([0, 1, 0])
    """

    def __init__(
        self, n_arms: int, seed: int | None = None, *, model: str = "extra", greed: float = 72.1
    ) -> None:
        super().__init__(n_arms, seed)
        self.model = check_choice("model", model, MODELS)
        self.greed = check_number("greed", greed, maximum=1e100, above=True)
        self._trees: ScoringPolicy = MODELS[model](self.n_arms, self.seed)

    def precompile(self) -> None:
        self._trees.precompile()

    def probabilities(self, contexts: ArrayLike) -> Floats:
        return self._chances(self._checked(contexts))

    def _select(self, contexts: Floats) -> Ints:
        return draw_arms(self._chances(contexts), self.rng)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        self._trees.update(contexts, arms, rewards)

    def _explain(self, contexts: Floats) -> Explanation:
        return self._trees.explain(contexts)

    def _chances(self, contexts: Floats) -> Floats:
        """Return each arm's probability in each row. Arms that tie for the lead share the rest."""
        if not len(contexts) or not len(self.history):
            return np.full((len(contexts), self.n_arms), 1 / self.n_arms)
        scores = self._explain(contexts).ucb
        gaps = (scores.max(axis=1, keepdims=True) - scores) / (np.ptp(self.history.rewards) or 1)
        gamma = self.greed * math.sqrt(self.n_arms * len(self.history))
        leads = gaps == 0
        chances = np.where(leads, 0.0, 1 / (self.n_arms + gamma * gaps))
        rest = (1 - chances.sum(axis=1, keepdims=True)) / leads.sum(axis=1, keepdims=True)
        return np.where(leads, rest, chances)
