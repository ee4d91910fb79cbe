"""Uniform play, the baseline that shows what it costs to learn nothing."""

from bankucb._support.arrays import Floats
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy


class Uniform(ScoringPolicy):
    """A policy that picks every arm with equal probability, whatever it has seen."""

    def _explain(self, contexts: Floats) -> Explanation:
        return Explanation.without_data(len(contexts), self.n_arms)
