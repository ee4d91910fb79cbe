"""Uniform play: what learning nothing costs."""

from bankucb._support.arrays import Floats
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy


class Uniform(ScoringPolicy):
    def _explain(self, contexts: Floats) -> Explanation:
        return Explanation.without_data(len(contexts), self.n_arms)
