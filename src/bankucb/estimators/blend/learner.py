"""From a policy's history to a blend, reusing the local model's tuning while it is current."""

import numpy as np
from threadpoolctl import threadpool_limits

from bankucb._support.rounds import History
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.model import Blend, fit_blend
from bankucb.estimators.blend.preparation import prepare
from bankucb.estimators.blend.rounds import Prepared
from bankucb.estimators.local.tuning import Tuning


class Learner:
    """A fit depends on its arguments alone, not on which fits came before it."""

    def __init__(self, n_arms: int, design: BlendDesign) -> None:
        self._n_arms, self._design = n_arms, design
        self._tunings: dict[int, Tuning] = {}  # the latest, by its number of rounds

    def fit(self, history: History, n_rounds: int, n_tuned: int) -> Blend:
        """Fit to the first `n_rounds`, with the local model tuned on the first `n_tuned`."""
        with threadpool_limits(1, user_api="blas"):  # more threads would round differently
            past = self._prepared(history, n_rounds)
            if past.n_dropped:  # an older tuning may be of the world that has gone
                return fit_blend(past, past.tune(), self._design)
            if n_tuned not in self._tunings:
                earlier = past if n_tuned == n_rounds else self._prepared(history, n_tuned)
                self._tunings = {n_tuned: earlier.tune()}
            tuning = self._tunings[n_tuned]
            # A wild reward can count in one of the two and not in the other.
            scale = tuning.encoding.reward_scale
            if n_tuned < n_rounds and not past.scale / 2 <= scale <= past.scale * 2:
                tuning = past.tune()
            return fit_blend(past, tuning, self._design)

    def _prepared(self, history: History, n_rounds: int) -> Prepared:
        rows = slice(n_rounds)
        waves = np.searchsorted(history.batch_ends, np.arange(n_rounds), side="right")
        observed = history.contexts[rows], history.arms[rows], history.rewards[rows], waves
        return prepare(*observed, self._n_arms, self._design)
