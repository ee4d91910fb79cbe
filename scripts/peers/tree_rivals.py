"""Rivals built on trees. Each refits on the whole history for a batch."""

import math
from abc import abstractmethod

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import check_choice
from bankucb.policies.base import Policy
from bankucb.policies.boosted_trees import BoostedTrees
from bankucb.policies.shared.exploration import draw_arms
from bankucb.policies.shared.scoring import random_argmax


class Refitting(Policy):
    """Plays a uniform first batch, and then the best score, with ties broken at random."""

    def _select(self, contexts: Floats) -> Ints:
        if not len(self.history):
            # The same draws as the package's policies, so that this batch costs them all alike.
            return random_argmax(np.zeros((len(contexts), self.n_arms)), self.rng)
        return self._play(self._scores(contexts, int(self.rng.integers(2**31))))

    def _play(self, scores: Floats) -> Ints:
        return random_argmax(scores, self.rng)

    @abstractmethod
    def _scores(self, contexts: Floats, seed: int) -> Floats: ...


class GreedyExtraTrees(Refitting):
    """A forest for each arm. An arm never played ties for the best score.

    A leaf holds at least `leaf` rounds, and at least `leaf_growth`·√n of the arm's n.
    """

    def __init__(
        self,
        n_arms: int,
        seed: int,
        trees: int = 50,
        leaf: int = 1,
        leaf_growth: float = 0.0,
        feature_share: float = 0.6,
    ) -> None:
        super().__init__(n_arms, seed)
        self.trees, self.feature_share = trees, feature_share
        self.leaf, self.leaf_growth = leaf, leaf_growth

    def _scores(self, contexts: Floats, seed: int) -> Floats:
        past = self.history
        scores = np.full((len(contexts), self.n_arms), np.nan)
        for arm, plays in zip(*np.unique(past.arms, return_counts=True), strict=True):
            forest = ExtraTreesRegressor(
                self.trees,
                min_samples_leaf=max(self.leaf, int(self.leaf_growth * math.sqrt(plays))),
                max_features=self.feature_share,
                random_state=seed,
            )
            forest.fit(past.contexts[past.arms == arm], past.rewards[past.arms == arm])
            scores[:, arm] = forest.predict(contexts)
        return np.where(np.isnan(scores), np.nanmax(scores, axis=1, keepdims=True), scores)


class SquareCB(Refitting):
    """Inverse-gap weighting (Foster and Rakhlin, 2020) of either kind of trees.

    An arm that lags the best estimate by Δ has the chance 1 / (K + γ·Δ), and the best has the rest.
    After t rounds γ = `greed`·√(K·t), with Δ as a share of the range of the rewards so far.
    """

    def __init__(self, n_arms: int, seed: int, model: str, greed: float) -> None:
        super().__init__(n_arms, seed)
        self.model, self.greed = check_choice("model", model, ("extra", "boosted")), greed
        self._trees = (GreedyExtraTrees if model == "extra" else BoostedTrees)(n_arms, seed)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        self._trees.update(contexts, arms, rewards)

    def _scores(self, contexts: Floats, seed: int) -> Floats:
        if isinstance(self._trees, BoostedTrees):
            return self._trees.explain(contexts).ucb
        return self._trees._scores(contexts, seed)

    def _play(self, scores: Floats) -> Ints:
        gaps = (scores.max(axis=1, keepdims=True) - scores) / (np.ptp(self.history.rewards) or 1)
        gamma = self.greed * math.sqrt(self.n_arms * len(self.history))
        leads = gaps == 0
        chances = np.where(leads, 0.0, 1 / (self.n_arms + gamma * gaps))
        rest = (1 - chances.sum(axis=1, keepdims=True)) / leads.sum(axis=1, keepdims=True)
        return draw_arms(chances + leads * rest, self.rng)
